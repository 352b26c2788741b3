"""Tariffs from OpenEI's Utility Rate Database (URDB), turned into wattlet's own tables."""

from .convert import tariff_table as tariff_table
from .records import read_record as read_record
