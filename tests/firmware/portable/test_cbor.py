from binascii import unhexlify

from tests.firmware.portable.kit import raises
from wattlet import cbor, wire

# From RFC 8949, appendix A.
CANONICAL = (
    (0, "00"),
    (23, "17"),
    (24, "1818"),
    (1000, "1903e8"),
    (1000000, "1a000f4240"),
    (1000000000000, "1b000000e8d4a51000"),
    (18446744073709551615, "1bffffffffffffffff"),
    (-18446744073709551616, "3bffffffffffffffff"),
    (-1000, "3903e7"),
    (False, "f4"),
    (None, "f6"),
    (b"\x01\x02\x03\x04", "4401020304"),
    ("\u6c34", "63e6b0b4"),
    ([1, [2, 3], [4, 5]], "8301820203820405"),
    ({"a": 1, "b": [2, 3]}, "a26161016162820203"),
)
READ_ONLY = (
    (1.5, "f93e00"),
    (100000.0, "fa47c35000"),
    (1363896240, "c11a514b67b0"),
    ("streaming", "7f657374726561646d696e67ff"),
    ([1, [2, 3], [4, 5]], "9f018202039f0405ffff"),
    ({"Fun": True, "Amt": -2}, "bf6346756ef563416d7421ff"),
)


def test_the_standards_examples():
    for value, text in CANONICAL:
        assert cbor.encode(32, value) == unhexlify(text), value
    for value, text in CANONICAL + READ_ONLY:
        assert cbor.decode(unhexlify(text)) == value, value


def test_malformed_items_are_refused():
    huge = ("5bffffffffffffffff00", "9bffffffffffffffff00", "bb7fffffffffffffff")
    for text in ("", "18", "ff", "1c", "0000", "62c3", "a18000", "bf00ff", "81" * 200) + huge:
        assert raises(cbor.CborError, cbor.decode, unhexlify(text)), text


def test_what_does_not_fit_is_refused():
    assert raises(cbor.CborError, cbor.Encoder(4).put, b"four") == "buffer full"
    assert raises(cbor.CborError, cbor.Encoder(99).put, 1 << 64)
    assert raises(cbor.CborError, cbor.Encoder(99).put, 1.5)


def test_columns_are_deltas_with_runs():
    values = [0, 0, 0, 7, 7, 7, 7, 9, 9, 2]
    assert wire.pack_column(values) == [[3], 7, [3], 2, 0, -7]
    assert wire.unpack_column([[3], 7, [3], 2, 0, -7], 10) == values
    assert wire.pack_column([5]) == 5 and wire.unpack_column(5, 1) == [5]
    for bad in ([[11]], [[0]], [[]], ["1"], None, [[1 << 60]]):
        assert raises(ValueError, wire.unpack_column, bad, 10)
