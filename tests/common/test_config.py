import pytest

from hil.common import InputError
from hil.coordination import read_study


def test_an_empty_list_is_refused_in_plain_words(tmp_path):
    (path := tmp_path / "study.toml").write_text("cti_s = 0.3\nrelays = []\n")
    with pytest.raises(InputError, match=r"study\.toml: relays: should have at least 1 item, not 0$"):
        read_study(path)
