"""A report as JUnit XML. An inconclusive check is an error, so that no CI server shows it green."""

from xml.etree import ElementTree

from settraj.base.reading import FilePath
from settraj.base.text import printable
from settraj.files.atomic import write_text
from validation.judging.verdicts import Check, Report

_TAGS = {"fail": "failure", "inconclusive": "error"}


def write_junit(report: Report, path: FilePath, *, overwrite: bool = False) -> None:
    """Write a report as JUnit XML, for a CI server.

    Each check is a test case, and so is each case that was skipped. An inconclusive check counts as
    an error, so that it is never shown as a pass. A case that fails and is not required counts as
    skipped.

    Parameters
    ----------
    report
        The result of any command that gives a verdict.
    path
        The file to write.
    overwrite
        Whether to replace a file that exists.

    Raises
    ------
    InputError
        If the file cannot be written.

    Examples
    --------
    >>> st.write_junit(st.Report((st.Check("evidence", "pass"),)), "results.xml")
    """
    suite = ElementTree.Element("testsuite", name="settraj")

    def add(name: str, tag: str | None, message: str) -> None:
        case = ElementTree.SubElement(suite, "testcase", classname="settraj", name=printable(name))
        if tag:
            ElementTree.SubElement(case, tag, message=printable(message))

    nothing = Check("any case", "inconclusive", detail="nothing was compared")
    for check in report.checks or [nothing]:
        tag = _TAGS.get(check.verdict)
        tag = tag if check.is_required else tag and "skipped"
        add(check.name, tag, check.detail or check.quantity or "")
    for skipped in report.about.get("skipped", ()):
        add(skipped["name"], "skipped", skipped["reason"])
    suite.set("tests", str(len(suite)))
    for attribute, tag in (("failures", "failure"), ("errors", "error"), ("skipped", "skipped")):
        suite.set(attribute, str(len(suite.findall(f"testcase/{tag}"))))
    ElementTree.SubElement(suite, "system-out").text = "\n".join(map(printable, report.notes))
    ElementTree.indent(suite)
    text = f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(suite, "unicode")}\n'
    write_text(path, text, overwrite=overwrite)
