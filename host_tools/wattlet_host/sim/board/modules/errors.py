"""Error numbers as an ESP32 has them. Those above 104 differ from Linux's."""

ENOMEM = 12
ENODEV = 19
ECONNABORTED = 113
ETIMEDOUT = 116
EHOSTUNREACH = 118
LOOKUP_FAILED = -202
