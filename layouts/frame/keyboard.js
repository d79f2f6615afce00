// What Panel and Bokeh leave out for the keyboard: drop-down lists, a pointer on maps, and keeping the focus.
const ARROWS = {ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1]}

function onList(list, target, key) {
  const options = [...list.querySelectorAll(".MuiMenuItem-root:not(.Mui-disabled)")]
  const at = options.indexOf(target)
  const onwards = [...options.slice(at + 1), ...options.slice(0, at + 1)]
  const moves = {ArrowDown: onwards[0], ArrowUp: options.at(Math.max(at, 0) - 1), Home: options[0], End: options.at(-1)}
  const next = /^\w$/.test(key) ? onwards.find((option) => option.textContent[0].toLowerCase() == key.toLowerCase()) : moves[key]
  next?.focus()
  return next
}

// The keys work a pointer, so that hovering, selecting and zooming are those of the mouse.
function onMap(surface, {key, shiftKey}) {
  const map = [...Bokeh.index.all_views()].find((view) => view.model.name == "map" && view.canvas_view.events_el == surface)
  if (!map) return false
  const box = surface.getBoundingClientRect()
  const shapes = Bokeh.index.find_one(map.model.renderers[0])
  const areaAt = (sx, sy) => shapes.hit_test({type: "point", sx, sy}).indices.at(-1)
  let [x, y] = map.pointer ?? [box.width / 2, box.height / 2]
  const send = (Kind, type, more) => surface.dispatchEvent(new Kind(type, {
    clientX: box.left + x, clientY: box.top + y, shiftKey, isPrimary: true, pointerType: "mouse", cancelable: true, ...more,
  }))

  // The middle of the next area along a line, which leans more and more until it meets one.
  function next([dx, dy]) {
    const here = areaAt(x, y)
    for (const lean of [0, 0.3, -0.3, 0.6, -0.6, 1, -1, 2, -2]) {
      const inside = []
      for (let px = x, py = y, found; px > 0 && px < box.width && py > 0 && py < box.height; px += dx + lean * dy, py += dy + lean * dx) {
        const area = areaAt(px, py)
        if (found === undefined && area !== here) found = area
        if (found === undefined) continue
        if (area !== found) break
        inside.push([px, py])
      }
      if (inside.length) return inside[inside.length >> 1]
    }
    return [x, y]
  }

  surface.onblur = () => send(PointerEvent, "pointerleave")
  if (key in ARROWS) {
    [x, y] = map.pointer = next(ARROWS[key])
    send(PointerEvent, "pointermove")
  } else if (key == "Enter" || key == " ") {
    surface.setPointerCapture = () => {}  // Only a real pointer can be captured.
    send(PointerEvent, "pointerdown", {buttons: 1})
    delete surface.setPointerCapture
    send(PointerEvent, "pointerup")
  } else if (["+", "=", "-"].includes(key)) {
    send(WheelEvent, "wheel", {deltaY: key == "-" ? 300 : -300})
  } else {
    return false
  }
  return true
}

export function render() {
  let last = null
  const focused = (root = document) => root.activeElement?.shadowRoot ? focused(root.activeElement.shadowRoot) : root.activeElement

  addEventListener("keydown", (event) => {
    document.documentElement.style.setProperty("--focus", "var(--ink)")
    if (event.ctrlKey || event.metaKey || event.altKey) return
    const target = event.composedPath()[0]
    const list = target.closest?.(".MuiMenu-root")
    let handled = false
    if (list) {
      handled = onList(list, target, event.key)
    } else if (target.role == "combobox" && ["Enter", " ", "ArrowDown", "ArrowUp"].includes(event.key)) {
      target.click()
      handled = true
    } else if (target.classList?.contains("bk-events")) {
      handled = onMap(target, event)
    }
    if (!list) last = target
    if (handled) {
      event.preventDefault()
      event.stopPropagation()
    }
  }, true)

  // A list that closes, or a card that is drawn again, drops the focus.
  addEventListener("keyup", () => { if (focused() != document.body && !focused()?.closest(".MuiMenu-root")) last = focused() })
  addEventListener("pointerdown", (event) => {
    if (!event.isTrusted || !last) return
    last = null
    document.documentElement.style.removeProperty("--focus")
  }, true)
  setInterval(() => {
    if (document.hasFocus() && document.activeElement == document.body) last?.focus({preventScroll: true})
    // The entries of a list come with the role that a menu's have.
    for (const entry of focused()?.closest(".MuiMenu-root")?.querySelectorAll("[role=menuitem]") ?? []) entry.role = "option"
  }, 150)
}
