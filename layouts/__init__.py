"""The app: a Panel page that leads from data to published maps, one step at a time.

It holds no statistics, and starts each action as the commands do: see docs/architecture.md. Fits run in worker
processes, so that the app's own process never loads JAX. Each folder imports only those listed before it:

1. `widgets/`: controls and text that know nothing of the analysis.
2. `document/`: every choice of the user's as one value, all that follows from it, and Undo. It draws nothing.
3. `analysis/`: what one tab knows (`State`): its document, the work that it has running, and its autosave.
4. `steps/`: a folder for each step. A step shows the `State` and asks it for changes, and never talks to another step.
5. `frame/`: the page around the steps.
6. `hosting/`: the servers for the desktop, a notebook and a team. `app.py` is the script that `panel serve` runs.

The first page is drawn without pandas or SciPy, which take seconds to load. So the modules that it needs (`widgets/`,
`document/`, `analysis/`, `frame/` and most of `steps/data/`) import whatever needs them inside their functions.
"""
