// Keeps a control from sending the server's own values back to it, as if the user had chosen them.
//
// Panel 1.9, the last for Python 3.11, gives each Material control a copy of its value, and writes the copy back some
// time after drawing it. If the server has sent a newer value meanwhile, the older one wins, in the analysis too.
// Here the control reads the value itself, and writes only when the user acts. Newer versions of Panel do the same.
{
  const COPYING = "const [value, setValue] = React.useState(targetModel.attributes[resolvedProp])"

  // Its text is put into Panel's own module, so it can use nothing from this file.
  function useValue(React, control, path, model, name) {
    const watch = React.useCallback((redraw) => {
      control.on(path, redraw, true)
      return () => control.off(path, redraw)
    }, [])
    const write = React.useCallback((given) => {
      model.setv({[name]: given instanceof Function ? given(model[name]) : given})
    }, [])
    return [React.useSyncExternalStore(watch, () => model[name]), write]
  }

  const WITHOUT_A_COPY = `
    if (!target.model.events.includes(resolvedProp)) {
      return (${useValue})(React, react_proxy, prop, targetModel, resolvedProp)
    }
    ${COPYING}`

  // Bokeh's scripts have run by then, and the page has not yet been drawn.
  document.addEventListener("DOMContentLoaded", () => {
    const {prototype} = Bokeh.Panel.ReactComponent
    const panelsCode = prototype._render_code
    prototype._render_code = function () {
      return panelsCode.call(this).replace(COPYING, () => WITHOUT_A_COPY)
    }
  }, {capture: true})
}
