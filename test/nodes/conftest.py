from contextlib import closing

import pytest
from support.peer import Peer


@pytest.fixture
def peer(tmp_path):
    with closing(Peer(tmp_path)) as peer:
        yield peer
