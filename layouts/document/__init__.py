"""The analysis as one document: every choice that the user has made, as a plain value. Nothing here draws.

In the order in which to read them:

- `document`: the `Document`, and the `Choice` by which one of its values is named. `uploads` are its files.
- What follows from it, stage by stage: `joining` (the files as a study), `linking` (neighbours), `columns` (what they
  are for) and `settings` (all that only shows or publishes). `derived` runs the stages, with a `memo` of each.
- `changes`: each way of changing it. `editor` applies a change whole or not at all, and keeps the way back.
  `splits` reads and sets the choices about one column that splits an area's rows.
- `saving`: the document in a project, and the choices behind a project that has none.
"""
