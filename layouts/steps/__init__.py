"""The steps of the app, a folder for each, in the order of `frame/rail.py`.

A folder's `step.py` holds its `Step`, and its other files hold the pieces of that step. The steps share only `common/`.
"""
