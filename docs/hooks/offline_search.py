"""Make the search work when the site is opened as files, with no server and no network.

From a file, a browser will neither fetch the index nor start the theme's search worker, and the
theme's own remedy loads a script from a CDN. So each is written again here as a plain script.
"""

import json
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.plugins import event_priority

START_FROM_TEXT = """\
if (location.protocol === "file:") {
  const source = URL.createObjectURL(new Blob([%s]));
  window.Worker = class extends Worker { constructor() { super(source); } };
}
"""


@event_priority(-100)  # after the search plugin has written its index
def on_post_build(config: MkDocsConfig) -> None:
    site = Path(config.site_dir)
    index = (site / "search/search_index.json").read_text(encoding="utf-8")
    (site / "search/search_index.js").write_text(f"var __index = {index}", encoding="utf-8")
    (worker,) = site.glob("assets/javascripts/workers/search.*.min.js")
    script = START_FROM_TEXT % json.dumps(worker.read_text(encoding="utf-8"))
    (site / "search/offline-worker.js").write_text(script, encoding="utf-8")
