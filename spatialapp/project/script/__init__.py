"""A project as a short Python script, or as a notebook. Users' text enters it only as literals and comments.

- `source`: values and calls as Python source, and names for variables.
- `studies`: the code that makes a project's studies, from files where it can.
- `drafts`: the app's settings as the keywords of calls.
- `sections`: all the code, as paragraphs or cells.
- `layout`: those as the text of a script or a notebook.
"""
