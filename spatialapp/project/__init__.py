"""Saving and opening work. What is saved holds all the data; what is published is in `spatialapp.export`.

In the order in which to read them:

- `project`: a whole analysis as one value. `staleness` says when a fit no longer matches the data in use, and
  `release_rule` is the rule for small counts that a project remembers.
- `storage/`: those values as a JSON manifest and arrays. `versions` names the software that made them.
- `recipes/`: what was asked for, without results, and how it is done again.
- `project_file`: the `.spatialapp` file, which holds a project or a recipe. `saved_fit` keeps one fit in it.
- `autosave` and `checkpoints`: the same storage in the app's private folder, and in a resume folder.
- `script/`: a recipe as Python code.
"""
