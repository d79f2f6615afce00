// Tells the server which browser and tab this is, and stores the key of the analysis that the server names in reply.
const BROWSER_KEY = "spatialapp browser"
const ANALYSIS_KEY = "spatialapp analysis"
const SETTLING_MS = 100
const LONGEST_WAIT_MS = 20000

function randomKey() {
  const bytes = crypto.getRandomValues(new Uint8Array(16))
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("")
}

// Until the server has answered, what it sends in reply to a click would be lost.
function ignoreClicksUntilAnswered(model) {
  const wake = () => { document.body.inert = false }
  document.body.inert = true
  model.on("msg:custom", () => setTimeout(wake, SETTLING_MS))
  setTimeout(wake, LONGEST_WAIT_MS)
}

export function render({model}) {
  const seen = {browser: randomKey(), analysis: "", reloaded: false}
  try {
    localStorage[BROWSER_KEY] ??= seen.browser
    seen.browser = localStorage[BROWSER_KEY]
    seen.analysis = sessionStorage[ANALYSIS_KEY] ?? ""
    seen.reloaded = performance.getEntriesByType("navigation")[0]?.type == "reload"
    model.on("msg:custom", (key) => { sessionStorage[ANALYSIS_KEY] = key })
  } catch {
    // Storage is blocked, so each page is a new visitor.
  }

  if (model.seen) return
  model.seen = seen
  ignoreClicksUntilAnswered(model)
}
