"""Results as files for others."""

from ._write_gmt import write_gmt
from ._write_report import write_report

__all__ = ["write_gmt", "write_report"]
