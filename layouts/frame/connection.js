// Covers the page when its socket fails, says what is saved, and reloads once the server answers.
// A reload returns to the same analysis. connection.py keeps `spatialappOutlook` up to date.
{
  const PAUSE_MS = 2000
  const LONGEST_ANSWER_MS = 8000
  // A server that was only busy gets this long to speak on its socket again.
  const CATCHING_UP_MS = 5000
  // A page whose socket keeps failing must not reload for ever.
  const MOST_RELOADS = 3
  const STEADY_MS = 30000
  const RELOADS_KEY = "spatialapp reloads"
  // 403 and 404 come from a server that was started again, 500 and 599 from a hub's proxy that finds none.
  const GONE = [403, 404, 500, 599]

  const TRYING = "This page keeps trying, and returns to your analysis when it can."
  const NEWS = {
    silent: ["The app is not answering", `It may be busy, or cut off, and may have missed your last clicks. ${TRYING}`],
    closed: ["The connection to the app is lost", `The network is down, or the app has stopped. ${TRYING}`],
    stopped: ["The app has stopped", "This page can no longer be used."],
    loggedOut: ["Jupyter no longer lets this page in", "Reload the notebook, and log in if it asks."],
    blocked: ["The connection keeps failing", "The page loads, but a proxy or firewall may be blocking WebSockets."],
  }

  const isFramed = window != parent
  // A team's server may be framed too, and must still leave the data for its login page.
  const isInNotebook = () => isFramed && !window.spatialappOutlook?.address_lasts
  const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds))
  const dialog = () => document.getElementById("connection")
  let trouble = null
  let isTrying = false
  let leaving = Promise.resolve()

  function show(news) {
    const [title, explanation] = NEWS[news]
    const {saved = "", carry_on = ""} = window.spatialappOutlook ?? {}
    for (const [part, words] of Object.entries({title, explanation, saved, carry_on})) {
      const element = document.getElementById(`connection-${part}`)
      if (element.textContent != words) element.textContent = words
    }

    if (dialog().open) return
    // In a notebook, showModal would take the keyboard from the cell that is being typed in.
    dialog().inert = isFramed && !document.hasFocus()
    dialog().showModal()
    dialog().inert = false
  }

  // With blocked storage nothing can be counted.
  function countReloads(change) {
    try {
      return (sessionStorage[RELOADS_KEY] = change(Number(sessionStorage[RELOADS_KEY] ?? 0)))
    } catch {
      return 0
    }
  }

  // Asking for the app's metadata needs the same login as the page, but opens no session.
  async function askServer() {
    const metadata = `${location.pathname.replace(/[/]$/, "")}/metadata`
    const options = {redirect: "manual", cache: "no-store", signal: AbortSignal.timeout(LONGEST_ANSWER_MS)}
    const answer = await fetch(metadata, options).catch(() => null)

    if (answer?.ok) return "running"
    if (answer?.type == "opaqueredirect") return "loggedOut"
    return GONE.includes(answer?.status) && !window.spatialappOutlook?.address_lasts ? "stopped" : "unreachable"
  }

  async function tryToReturn() {
    while (trouble) {
      await leaving
      // A notebook in the background must not take the analysis from a tab of its own.
      const server = isInNotebook() && document.hidden ? "unreachable" : await askServer()
      if (server == "running" && trouble == "silent") await pause(CATCHING_UP_MS)
      if (!trouble) return

      if (server == "stopped" || (server == "loggedOut" && isInNotebook())) return show(server)
      if (server == "loggedOut") return location.reload()
      if (server == "running") {
        return countReloads((count) => count + 1) > MOST_RELOADS ? show("blocked") : location.reload()
      }
      await pause(PAUSE_MS)
    }
  }

  async function report(news) {
    trouble = news
    await leaving
    if (!trouble) return
    show(trouble)

    if (isTrying) return
    isTrying = true
    await tryToReturn()
    isTrying = false
  }

  addEventListener("socket-closed", () => report("closed"))
  addEventListener("socket-silent", () => report("silent"))
  addEventListener("socket-heard", () => {
    if (trouble != "silent") return
    trouble = null
    dialog().close()
  })

  // Some browsers close the socket as the user starts to leave, and a reload would hold them back.
  addEventListener("beforeunload", () => { leaving = pause(LONGEST_ANSWER_MS) })
  setTimeout(() => trouble || countReloads(() => 0), STEADY_MS)

  addEventListener("DOMContentLoaded", () => {
    // Escape closes a dialog.
    dialog().addEventListener("close", () => trouble && dialog().showModal())
    dialog().querySelector("button").addEventListener("click", async () => {
      // A reload that fails would replace these words with the browser's own.
      if (["running", "loggedOut"].includes(await askServer())) location.reload()
      else document.getElementById("connection-tried").textContent = `No answer at ${new Date().toLocaleTimeString()}.`
    })
  })
}
