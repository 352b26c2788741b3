"""A link file of version 2, which is for self access."""

import shutil
from pathlib import Path

from tests.support import needs


def test_a_self_access_link_file(tmp_path):
    needs.module("authlib")
    from wattlet_host.exchange.thirdparty.link import Link

    path = Path(shutil.copy(Path(__file__).with_name("2") / "link.json", tmp_path))
    path.chmod(0o600)
    link = Link.load(path)
    assert link.self_access and link.resource_uri.endswith("/Batch/Bulk/9")
