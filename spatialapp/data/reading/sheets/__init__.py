"""Reads workbooks. `sheet_sizes` measures the sheets before `workbooks` opens one."""
