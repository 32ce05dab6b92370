import pytest

from hil.records.sel.lines import ChecksumError, decode_line, decode_lines, encode_line, quoted

# As SEL's instruction manuals and relays print them.
PUBLISHED = [
    b'"FID","0143"',
    b'"No Data Available","0668"',
    b'"SETTINGS","02E1"',
    b'"MONTH","DAY","YEAR","HOUR","MIN","SEC","MSEC","0ACA"',
    b'"FID=SEL-351S-6-R107-V0-Z003003-D20011129","0958"',
    b'"PARTNO=0351S61H3351321","05AE"',
]


@pytest.mark.parametrize("line", PUBLISHED)
def test_published_lines(line):
    texts = line.decode().replace('"', "").split(",")[:-1]
    assert decode_line(line) == texts
    assert encode_line(map(quoted, texts)) == line


def test_a_real_line_whose_sum_passes_16_bits(shared):
    fields = decode_line((shared / "samples/sel/events/cev-channel-label-row.txt").read_bytes())
    assert len(fields[-1].split()) == 1088


def test_framing_line_ends_and_lower_case():
    assert decode_lines(b'\x02"FID","0143"\r"SETTINGS","02e1"\r\n\x03') == [["FID"], ["SETTINGS"]]


def test_commas_empty_fields_and_bytes_above_ascii():
    line = encode_line([quoted("Süd, 2"), "", "-0.0"])
    assert line == b'"S\xfcd, 2",,-0.0,"03B4"'
    assert decode_line(line) == ["Süd, 2", "", "-0.0"]


@pytest.mark.parametrize("line", [b'"FIE","0143"', b'"FID","014', b'"FID"', b""])
def test_damage(line):
    with pytest.raises(ChecksumError, match="checksum"):
        decode_line(line)
