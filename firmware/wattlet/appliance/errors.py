"""What an exception means."""

# ENOMEM and ENOBUFS; mbedTLS's MPI_ALLOC_FAILED, which comes as a bare 16; lwIP's EAI_MEMORY.
_NO_MEMORY_CODES = (12, 105, 16, -203)
# mbedTLS's other errors, the Wi-Fi driver's, and ESP_ERR_NO_MEM where it has no words.
_NO_MEMORY_WORDS = ("ALLOC_FAILED", "Out of Memory", "0x0101")


def is_out_of_memory(error: BaseException | None) -> bool:
    """MicroPython says MemoryError only of its own heap. The system's shows in many ways."""
    if isinstance(error, OSError) and error.args and error.args[0] in _NO_MEMORY_CODES:
        return True
    return isinstance(error, MemoryError) or any(word in str(error) for word in _NO_MEMORY_WORDS)


def is_refusal(error: BaseException | None) -> bool:
    """Whether a link's error is CONNACK's code for a wrong name or password."""
    return bool(error and not isinstance(error, OSError) and error.args in ((4,), (5,)))
