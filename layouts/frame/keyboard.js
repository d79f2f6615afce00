// What Panel and Bokeh leave out for the keyboard: drop-down lists, a pointer on maps, and keeping the focus.
const ARROWS = {ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1]}
const KEYS_THAT_OPEN_A_LIST = ["Enter", " ", "ArrowDown", "ArrowUp"]
const WHEEL_TURNS = {"+": -300, "=": -300, "-": 300}
// The slopes at which to look for the next area, if there is none straight ahead.
const LEANS = [0, 0.3, -0.3, 0.6, -0.6, 1, -1, 2, -2]
const OPEN_LIST = ".MuiMenu-root"
const FOCUS_CHECK_MS = 150

// Moves the focus among the options of an open list. Says whether the key did that.
function onList(list, target, key) {
  const options = [...list.querySelectorAll(".MuiMenuItem-root:not(.Mui-disabled)")]
  const at = options.indexOf(target)
  const onwards = [...options.slice(at + 1), ...options.slice(0, at + 1)]
  const moves = {
    ArrowDown: onwards[0],
    ArrowUp: options.at(Math.max(at, 0) - 1),
    Home: options[0],
    End: options.at(-1),
  }
  const startsWithKey = (option) => option.textContent[0].toLowerCase() == key.toLowerCase()
  const isLetter = /^\w$/.test(key)

  const next = isLetter ? onwards.find(startsWithKey) : moves[key]
  next?.focus()
  return Boolean(next)
}

// The points, on a line from (x, y) in steps of (dx, dy), that lie in the first other area that it meets.
function crossingOfNextArea(areaAt, box, [x, y], [dx, dy]) {
  const here = areaAt(x, y)
  const points = []
  let found
  for (; x > 0 && x < box.width && y > 0 && y < box.height; x += dx, y += dy) {
    const area = areaAt(x, y)
    if (found === undefined && area !== here) found = area
    if (found === undefined) continue
    if (area !== found) break
    points.push([x, y])
  }
  return points
}

// The middle of the next area along a line, which leans more and more until it meets one.
function middleOfNextArea(map, box, start, [dx, dy]) {
  const shapes = Bokeh.index.find_one(map.model.renderers[0])
  const areaAt = (sx, sy) => shapes.hit_test({type: "point", sx, sy}).indices.at(-1)
  for (const lean of LEANS) {
    const points = crossingOfNextArea(areaAt, box, start, [dx + lean * dy, dy + lean * dx])
    if (points.length) return points[Math.floor(points.length / 2)]
  }
  return start
}

// The keys work a pointer, so that hovering, selecting and zooming are those of the mouse. Says whether this one did.
function onMap(surface, {key, shiftKey}) {
  const isThisMap = (view) => view.model.name == "map" && view.canvas_view.events_el == surface
  const map = [...Bokeh.index.all_views()].find(isThisMap)
  if (!map) return false
  const box = surface.getBoundingClientRect()
  let pointer = map.pointer ?? [box.width / 2, box.height / 2]

  function send(EventClass, type, details) {
    const [x, y] = pointer
    surface.dispatchEvent(new EventClass(type, {
      clientX: box.left + x,
      clientY: box.top + y,
      shiftKey,
      isPrimary: true,
      pointerType: "mouse",
      cancelable: true,
      ...details,
    }))
  }

  surface.onblur = () => send(PointerEvent, "pointerleave")
  if (key in ARROWS) {
    pointer = middleOfNextArea(map, box, pointer, ARROWS[key])
    map.pointer = pointer
    send(PointerEvent, "pointermove")
  } else if (key == "Enter" || key == " ") {
    surface.setPointerCapture = () => {}  // Only a real pointer can be captured.
    send(PointerEvent, "pointerdown", {buttons: 1})
    delete surface.setPointerCapture
    send(PointerEvent, "pointerup")
  } else if (key in WHEEL_TURNS) {
    send(WheelEvent, "wheel", {deltaY: WHEEL_TURNS[key]})
  } else {
    return false
  }
  return true
}

// Says whether the key was dealt with here.
function onKey(event, target, list) {
  if (list) return onList(list, target, event.key)
  if (target.role == "combobox" && KEYS_THAT_OPEN_A_LIST.includes(event.key)) {
    target.click()
    return true
  }
  if (target.classList?.contains("bk-events")) return onMap(target, event)
  return false
}

// The element in focus, however deep in shadow roots.
function focused(root = document) {
  const element = root.activeElement
  return element?.shadowRoot ? focused(element.shadowRoot) : element
}

export function render() {
  const pageStyle = document.documentElement.style
  // A list that closes, or a card that is drawn again, drops the focus. It goes back to where the keyboard last was.
  let lastFocused = null

  addEventListener("keydown", (event) => {
    pageStyle.setProperty("--focus", "var(--ink)")
    if (event.ctrlKey || event.metaKey || event.altKey) return

    const target = event.composedPath()[0]
    const list = target.closest?.(OPEN_LIST)
    const handled = onKey(event, target, list)
    if (!list) lastFocused = target
    if (handled) {
      event.preventDefault()
      event.stopPropagation()
    }
  }, {capture: true})

  addEventListener("keyup", () => {
    const element = focused()
    if (element != document.body && !element?.closest(OPEN_LIST)) lastFocused = element
  })

  addEventListener("pointerdown", (event) => {
    if (!event.isTrusted || !lastFocused) return
    lastFocused = null
    pageStyle.removeProperty("--focus")
  }, {capture: true})

  setInterval(() => {
    if (document.hasFocus() && document.activeElement == document.body) lastFocused?.focus({preventScroll: true})

    // The entries of a list come with the role that a menu's have.
    const entries = focused()?.closest(OPEN_LIST)?.querySelectorAll("[role=menuitem]") ?? []
    for (const entry of entries) entry.role = "option"
  }, FOCUS_CHECK_MS)
}
