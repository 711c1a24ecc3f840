"""The link check of `./run docs` finds each kind of bad link."""

import runpy

from packaging_support import SOURCE


def test_only_bad_links_are_reported(tmp_path):
    site = tmp_path / "site"
    site.mkdir()
    (tmp_path / "outside.html").write_text("")
    (site / "b.html").write_text('<h2 id="here">Here</h2>')
    (site / "a.html").write_text(
        '<a href="b.html#here"></a> <a href="https://example.org/"></a> <a href="b.html#gone"></a>'
        '<a href="c.html"></a> <a href="../outside.html"></a> <img src="//example.org/x.png">')
    broken_links = runpy.run_path(SOURCE / "docs/site/links.py")["broken_links"]
    assert broken_links(site) == [
        "a.html: ../outside.html leads to no file",
        "a.html: b.html#gone leads to no heading",
        "a.html: c.html leads to no file",
        "a.html: //example.org/x.png needs a network",
    ]
