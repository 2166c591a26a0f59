"""Choose the members of a class that the API reference lists."""

import re

import griffe

PLUMBING = re.compile(
    r"settraj\.model\.(models|callables|births|sensors)\.\w+\.(as_pmbm|select|is_(?!linear)\w+)"
)
"""The members of models, births and sensors that only the engines need, which are not public."""


def described(definition: griffe.Object) -> set[str]:
    """The names that a docstring explains under `Parameters` or `Attributes`."""
    sections = definition.docstring.parse("numpy", warnings=False) if definition.docstring else ()
    return {
        entry.name.lstrip("*")
        for section in sections
        if section.kind.value in ("parameters", "other parameters", "attributes")
        for entry in section.value
        if entry.description.strip()
    }


def _correct_constructor(cls: griffe.Class) -> None:
    """Show the constructor that Python calls, without its private arguments."""
    if init := cls.members.get("__init__"):
        # Griffe makes one up, with no line number, even for a dataclass that inherits its own.
        if not init.lineno and any("init=False" in str(each.value) for each in cls.decorators):
            cls.del_member("__init__")
        else:
            init.parameters = griffe.Parameters(*(p for p in init.parameters if p.name[0] != "_"))


class Members(griffe.Extension):
    """Drops the plumbing, and each field that the docstring of its class already explains.

    Any other member with no docstring gets that of the member that it overrides.
    """

    def on_class(self, *, cls: griffe.Class, **_: object) -> None:
        _correct_constructor(cls)
        explained = described(cls)
        for name, member in list(cls.members.items()):
            is_repeated = name in explained and not member.docstring
            if is_repeated or name == "model_config" or PLUMBING.fullmatch(member.path):
                cls.del_member(name)
            elif not member.docstring and name != "__init__":
                overridden = (base.members[name] for base in cls.mro() if name in base.members)
                member.docstring = next((m.docstring for m in overridden if m.docstring), None)
