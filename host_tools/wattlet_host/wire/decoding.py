"""Decoding CBOR from outside, with a limit on nesting, under cbor2 6 or 5.

cbor2 gives meaning to some tags, which lets a few bytes cost much time or memory. Callers name
those tags, and each such item is read as None.

cbor2 6 has no wheel for Intel Macs or 32-bit ARM, so those use version 5. That has no setting for
tags, so its pure-Python decoder is extended here.
"""

import functools
import importlib.util
import io
from collections.abc import Callable
from typing import Any

import cbor2

_IS_VERSION_5 = importlib.util.find_spec("cbor2._decoder") is not None
_TAG = 6  # the major type


def decoder(stream: io.BytesIO, max_depth: int, ignored_tags: frozenset[int]) -> Callable[[], Any]:
    """A function that reads the stream's next item and no further, or raises `cbor2.CBORError`."""
    if _IS_VERSION_5:
        return _version_5(max_depth, ignored_tags)(stream).next_item  # type: ignore[no-any-return]
    return cbor2.CBORDecoder(
        stream, max_depth=max_depth, semantic_decoders=_as_none(ignored_tags), read_size=1
    ).decode


@functools.cache
def _as_none(tags: frozenset[int]) -> Any:
    return dict.fromkeys(tags, lambda *_: None)


@functools.cache
def _version_5(max_depth: int, tags: frozenset[int]) -> Any:
    pure = importlib.import_module("cbor2._decoder")

    class Decoder(pure.CBORDecoder):  # type: ignore[misc,name-defined]
        def next_item(self) -> Any:
            try:
                return self.decode()
            except pure.CBORDecodeEOF as error:
                raise cbor2.CBORDecodeEOF(str(error)) from None
            except Exception as error:  # unlike version 6, it lets many kinds through
                raise cbor2.CBORDecodeError(str(error)) from None

        def decode(self, **options: bool) -> Any:
            """cbor2 calls this for each item inside another, too."""
            start, head = self.fp.tell(), self.read(1)[0]
            if head >> 5 != _TAG or self._decode_length(head & 31) not in tags:
                self.fp.seek(start)
                return super().decode(**options)
            self._decode_depth += 1
            if self._decode_depth > max_depth:
                raise ValueError(f"maximum container nesting depth ({max_depth}) exceeded")
            self.decode()
            self._decode_depth -= 1
            return None

    return functools.partial(Decoder, max_depth=max_depth)
