// What a click and the keys of Undo mean, anywhere on the page.
const TYPED_INTO = "input[type=text], input[type=search], textarea"

// The element in focus, however deep in shadow roots.
function focused(root = document) {
  const element = root.activeElement
  return element?.shadowRoot ? focused(element.shadowRoot) : element
}

function onClick(event) {
  const path = event.composedPath()
  if (!path.some((element) => element.matches?.(".MuiButton-root, .tiles button"))) return

  // The second click of a double click would land on whatever has taken the first one's place.
  const mayRepeat = path.some((element) => element.classList?.contains("repeats"))
  if (event.detail > 1 && !mayRepeat) {
    event.stopPropagation()
    return
  }

  // A box sends its text when it loses the focus, which a tap on a button does not take from it in every browser.
  if (focused()?.matches(TYPED_INTO)) focused().blur()
}

function requestOf(event) {
  if (!(event.ctrlKey || event.metaKey) || event.altKey) return null
  if (event.composedPath()[0].matches?.(TYPED_INTO)) return null  // A box has an Undo of its own.
  const key = event.key.toLowerCase()
  if (key == "z") return event.shiftKey ? "redo" : "undo"
  return key == "y" ? "redo" : null
}

export function render({model}) {
  function onKey(event) {
    const request = requestOf(event)
    if (!request) return
    event.preventDefault()
    model.send_msg(request)
  }

  addEventListener("click", onClick, {capture: true})
  addEventListener("keydown", onKey)
  model.on("remove", () => {
    removeEventListener("click", onClick, {capture: true})
    removeEventListener("keydown", onKey)
  })
}
