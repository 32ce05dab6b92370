# ruff: noqa: RUF001
import pytest

from hil.common.codepage import guess_code_page

WESTERN = [
    "Estação de Medição",
    "Süd",
    "SE COXIPÓ",
    "Größe",
    "20 °C",
    "µs",
    "Poste d'Évry",
    "Año",
    "Västerås",
    "SUBESTAÇÃO",
]
RUSSIAN = ["СИРИУС", "ПС Газовая", "Iв", "кВ", "Ток фазы А", "Пуск МТЗ", "ВЛ-110 №4", "Uни", "Отключение", "ОТКЛ"]
CHINESE = ["母线电压", "220kV线路", "Ia对侧", "A相", "保护动作", "北京东", "差动"]


@pytest.mark.parametrize(
    ("code_page", "names"), [("cp1252", WESTERN), ("cp1251", RUSSIAN), ("cp866", RUSSIAN), ("gbk", CHINESE)]
)
def test_one_name_is_enough(code_page, names):
    lines = {name: f"1,{name},A,,kV,0.5,0\r\n".encode(code_page) for name in [*names, " ".join(names)]}
    assert {name: guess_code_page(line) for name, line in lines.items()} == dict.fromkeys(lines, code_page)


def test_the_evidence_may_come_late():
    assert guess_code_page(b"1,2,3\n" * 50_000 + b"x" * 9000 + " Подстанция".encode("cp866")) == "cp866"


def test_any_bytes_decode():
    data = bytes(range(256))
    assert len(data.decode(guess_code_page(data))) == 256
