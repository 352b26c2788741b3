# ruff: noqa: E501
"""Files as people save them, hostile ones, and where output goes."""

import gzip
import io
import os
import struct
import tracemalloc
import zipfile

import cbor2
import pytest

from tests.formats import fuzz
from tests.formats.helpers import decoded, encoded, one_series, quarter_hours, refusal, rows
from tests.support import needs
from wattlet_host import formats
from wattlet_host.model import Readings

MODEL = one_series(quarter_hours(5))
MODEL.usage_points[0].name = "Café €"


def zipped(**members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return stream.getvalue()


@pytest.mark.parametrize("name", ["eui", "espi", "openade", "sep2"])
@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("UTF-8", "UTF-16").encode("utf-16-be"),
        lambda text: text.replace("UTF-8", "UTF-16").encode(),
        lambda text: text.encode("cp1252"),
        lambda text: text.replace("UTF-8", "ISO-8859-15").encode("iso8859-15"),
        lambda text: ("\n\n " + text.replace("\n", "\r\n") + "\n\n").encode(),
        lambda text: ("This XML file does not appear to have any style.\n" + text.partition("\n")[2]).encode(),
        lambda text: text.replace("<value>", "<value>\n <!-- c --> ").encode(),
        lambda text: text.replace("<value>", "<value><![CDATA[").replace("</value>", "]]></value>").encode(),
        lambda text: text.replace("Reading>", "READING>").replace("IntervalBlock>", "intervalBLOCK>").replace("<IntervalBlock ", "<intervalBLOCK ").replace("MeterReading ", "MeterREADING ").encode(),
        lambda text: gzip.compress(text.encode()),
        lambda text: zipped(**{"a/b.xml.gz": gzip.compress(text.encode()), "__MACOSX/._b": "\0", "s.xslt": "<stylesheet/>"}),
    ],
)  # fmt: skip
def test_xml_as_it_is_saved(name, save):
    clean = encoded(MODEL, name)[0]
    assert decoded(save(clean.decode()))[0] == decoded(clean)[0]


@pytest.mark.parametrize("name", ["eui", "espi", "openade", "sep2"])
def test_cut_off_xml_is_called_cut_off(name):
    data = encoded(MODEL, name)[0].rstrip()
    for size in range(50, len(data), 37):
        assert "cut off" in refusal(data[:size])


def test_cut_off_archives():
    data = encoded(MODEL, "espi")[0]
    for archive in (gzip.compress(data), zipped(a=data)):
        assert "cut off" in refusal(archive[:-30])


LAUGHS = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))


@pytest.mark.parametrize("padding", [0, 300_000])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_entities_are_refused(tmp_path, padding, encoding):
    (secret := tmp_path / "secret").write_text("hidden")
    for subset in (f'<!ENTITY e0 "ha">{LAUGHS}', f'<!ENTITY e12 SYSTEM "{secret.as_uri()}">'):
        text = f"<!--{'x' * padding}--><!DOCTYPE feed [{subset}]><feed><title>&e12;</title></feed>"
        message = refusal(text.encode(encoding))
        assert "DOCTYPE" in message
        assert "hidden" not in message


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: b"<feed>" + b"<a>" * 100_000, "nested over 256"),
        (lambda: b"<feed><id>" + b"x" * 11_000_000 + b"</id></feed>", "too long"),
        (lambda: b"<feed>&nbsp;<a/></feed>", "nbsp"),
        (lambda: b"\x81" * 100_000, "depth"),
        (lambda: b"\x83\x10\x01\x5b" + struct.pack(">Q", 2**60), "declares more than it holds"),
        (lambda: b"\x83\x10\x01\x9b" + struct.pack(">Q", 2**60), "declares more than it holds"),
        (lambda: formats.to_bytes(MODEL) + cbor2.dumps([17, 0, 4096, [[4096]], [[4096]], [0, 1, [[4096]]]]) * 9000, "more readings than its size allows"),
        (lambda: formats.to_bytes(MODEL) + cbor2.dumps([17, 0, 1, [[2**40]], 0, [0, 1, 0]]) + cbor2.dumps([18, 1]), "too long"),
        (lambda: gzip.compress(b"<feed>") + gzip.compress(b"<a/>" * 2**18) * 1000, "archive bomb"),
        (lambda: gzip.compress(b"Date,kWh\n") + gzip.compress(b"\n" * 2**20) * 1000, "archive bomb"),
        (lambda: zipped(a=b" " * 40_000_000), "archive bomb"),
        (lambda: zipped(a=zipped(a=zipped(a=zipped(a="x")))), "nested over 3"),
        (lambda: b"Date,kWh\n" + b"1" * 3_000_000, "characters long"),
        (lambda: b"Date,kWh\n2024-01-01 00:00Z,1e9999", "not a number"),
        (lambda: b"Date,kWh\n2024-01-01 00:00Z,1e59", "over 60 digits"),
        (lambda: b"End,kWh\n0002-01-01 00:00Z,1\n2024-01-01 00:00Z,1", "outside the years"),
        (lambda: b"<feed xmlns:-x='a'><IntervalBlock>" + b"<x:Reading><x:value>1</x:value></x:Reading>" * 9 + b"</IntervalBlock></feed>", "not well formed"),
        (lambda: b"", "empty"),
        (lambda: b"\xef\xbb\xbf\n", "empty"),
        (lambda: b"<!doctype html><html>Sign in", "web page"),
        (lambda: b"<svg/>", "root is <svg>"),
        (lambda: b"%PDF-1.7", "PDF"),
        (lambda: zipped(**{"[Content_Types].xml": "<a/>"}), "save it as CSV"),
        (lambda: b"Dear customer,\nthank you.", "no header"),
    ],
)  # fmt: skip
def test_refusals(make, cause):
    assert cause in refusal(make())


def test_messages_carry_no_terminal_codes():
    assert "\x1b" not in refusal(zipped(**{"\x1b[2J": "Date,kWh\n2024-01-01,\x1b[2J"}), tz="UTC")


def test_damaged_files_give_a_sentence_or_a_model():
    assert fuzz.run(seed=1, rounds=4_000 if needs.CI else 600) == []


def test_a_failed_write_leaves_the_old_file_alone(tmp_path):
    def source():
        yield quarter_hours(5000)
        raise RuntimeError

    (path := tmp_path / "out.xml").write_text("old")
    with pytest.raises(RuntimeError):
        formats.write(one_series(Readings.lazy(source)), path)
    assert (os.listdir(tmp_path), path.read_text()) == (["out.xml"], "old")


def test_a_write_keeps_the_files_mode_and_its_link(tmp_path):
    (real := tmp_path / "real").touch(0o600)
    (link := tmp_path / "link.gz").symlink_to(real)
    formats.write(MODEL, link)
    assert (link.is_symlink(), real.stat().st_mode & 0o777) == (True, 0o600)
    assert real.read_bytes()[:2] == b"\x1f\x8b"
    assert rows(formats.read(link)) == rows(MODEL)


@pytest.mark.parametrize("name", formats.FORMATS)
def test_writers_hold_one_chunk_at_a_time(name):
    def peak(chunks):
        readings = Readings.lazy(lambda: (quarter_hours(500, first=500 * n) for n in range(chunks)))
        tracemalloc.start()
        try:
            assert sum(map(len, formats.encode(one_series(readings), name, warn=lambda _: None)))
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(30) < peak(3) + 150_000
