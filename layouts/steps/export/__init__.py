"""Step 9: Export.

`step` has a button for each registered format. `map_editor` holds the choices for the printed map and its preview,
`release_editor` the release rule and its refits, and `sender` hands a file to the browser.
"""
