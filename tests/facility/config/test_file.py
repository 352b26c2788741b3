import os
import re

import pytest

from tests.support import needs
from wattlet_host.errors import WattletError
from wattlet_host.facility import adopt, parse, set_config, stored_config
from wattlet_host.tomlfile import MAX_BYTES, read_text

TARIFF = 'zone = "UTC"\n[tariff]\ncurrency = "EUR"\nprice = 0.3\n'
PERIOD = TARIFF + "[[tariff.period]]\nprice = 1\n"


def test_the_manuals_examples_are_sound():
    manual = (needs.ROOT / "docs/facility.md").read_text(encoding="utf-8")
    config = parse("\n".join(re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)), "manual")
    assert config.members["monitor.oven"] == ("oven", True)
    assert (config.tariff.monthly_charge, config.customer.agreement) == (25, "A-7")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_file_is_read_as_editors_save_it(tmp_path, encoding, newline):
    text = '# mine\nName = "Café"\nzone = "europe/berlin"\n[Service-Point]\nid = 1234\n'
    (path := tmp_path / "f.toml").write_bytes(text.replace("\n", newline).encode(encoding))
    config = parse(read_text(path), "f.toml")
    assert (config.name, config.zone.key, config.service_point.id) == (
        "Café",
        "Europe/Berlin",
        "1234",
    )


def test_a_file_in_two_encodings_is_refused(tmp_path):
    (path := tmp_path / "f.toml").write_bytes('name = "Café"\n'.encode() + b"# 5 \xa3 a day\n")
    with pytest.raises(WattletError, match="line 2 is not UTF-8"):
        read_text(path)


@pytest.mark.parametrize(
    "text, words",
    [
        ("name = ", "not TOML"),
        ("name = \u201cx\u201d", "straight quotes"),
        (TARIFF + "export_price = 0,1", "line 5.*with a point"),
        ("a = " + "[" * 5_000, "nested too deeply"),
        ("a." * 100_000 + "a = 1", "nested too deeply"),
        ("a = {" + "a . " * 100_000 + "a = 1}", "nested too deeply"),
        ("version = 2", "newer wattlet"),
        ('zone = "Mars"', "zone 'Mars' is not a time zone"),
        ('zome = "UTC"', "zome is not a setting; did you mean zone"),
        ('[customer]\nzone = "UTC"', "customer.zone is not a setting"),
        ('name = "a\\u001b"', "name must be 1 to 256 printable"),
        ('[[circuit]]\nname = "x"', r"as in \[circuit.kitchen\]"),
        ("[circuit.site]", "name of another place"),
        ('[circuit."a/b"]', "must be named by"),
        ('[circuit.a]\nparent = "b"', "circuit.a.parent names 'b', which is no panel"),
        ('[panel.a]\nparent = "b"\n[panel.b]\nparent = "a"', "loop"),
        ('meter = "a"\n[circuit.b]\ndevices = ["a"]', "names a, which site has already"),
        ('devices = ["a b"]', "a device id is"),
        ("[service_point]\nlatitude = 1", "longitude is missing"),
        ('[supplier]\nkind = "shop"', "one of utility, retailer"),
        ("[tariff]\nprice = 1", "zone is missing"),
        (TARIFF.replace("EUR", "$"), "three letters"),
        (TARIFF.replace("0.3", "nan"), "must be a number"),
        (TARIFF.replace("0.3", "true"), "must be a number"),
        (TARIFF.replace("0.3", "1e999999999999999999999"), "out of range"),
        (TARIFF.replace("0.3", "0.1234567891"), "over 9 decimal places"),
        (TARIFF + "billing_day = 32", "from 1 to 31"),
        (TARIFF + 'holidays = ["25/12/2026"]', "such as 2026-12-25"),
        (TARIFF + "[tariff.demand]\nprice = 1\nratchet = 80", "from 0 to 1"),
        (TARIFF + "tier = [{above_kwh = 5, extra = 1}, {above_kwh = 5, extra = 2}]", "more than"),
        (PERIOD + 'hours = "4-9pm"', r"period\[1\].hours has '4-9pm'"),
        (PERIOD + 'hours = "16:10-17:00"', "quarter hours"),
        (PERIOD + "days = [1]", "write names"),
        (PERIOD + "[[tariff.tier]]\nabove_kwh = 1\nprice = 2", "give extra"),
    ],
    ids=lambda text: text[-30:],
)
def test_a_mistake_is_named(text, words):
    with pytest.raises(WattletError, match=rf"^f\.toml: .*{words}"):
        parse(text, "f.toml")


def test_a_code_page_that_cannot_be_told_is_refused(tmp_path):
    (path := tmp_path / "f.toml").write_bytes('name = "\u0414\u043e\u043c"'.encode("cp1251"))
    with pytest.raises(WattletError, match="save it as UTF-8"):
        read_text(path)


def test_a_bad_file_leaves_the_stored_one(store, tmp_path):
    set_config(store, 'name = "Good"')
    (path := tmp_path / "big.toml").write_bytes(b"#" * (MAX_BYTES + 1))
    for bad in ("name = 1.5", path):
        with pytest.raises(WattletError):
            set_config(store, bad)
    assert stored_config(store).name == "Good"


def test_a_file_in_the_hubs_folder_is_taken_up_when_it_changes(store, tmp_path):
    def name():
        adopt(store, tmp_path)
        return stored_config(store).name

    assert name() == "Site"
    (path := tmp_path / "facility.toml").write_text('name = "One"')
    assert name() == "One"
    set_config(store, 'name = "Set"')
    assert name() == "Set"
    os.utime(path, (1, 1))
    assert name() == "One"
