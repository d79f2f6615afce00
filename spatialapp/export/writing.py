"""The writing helpers, under the name that the exports import them by."""

from spatialapp.writing import check_writable, replacing

__all__ = ["check_writable", "replacing"]
