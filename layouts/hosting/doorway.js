// Gets the token, finds a route to the app's server, and goes there. doorway.py gives the settings.
const PAUSE_MS = 2000
const LONGEST_ANSWER_MS = 60000
const GONE = 410
const {topic, port, inHub, inColab, editorProxy, ticket} = settings

const DIRECT = `http://127.0.0.1:${port}/`
const NOT_RUNNING = "This app is not running. Run the cell again to show it."
const NO_PROXY = `The app is running, but this Jupyter has no way to show it: it needs the package jupyter-server-proxy.
  Run "python -m pip install jupyter-server-proxy" in the environment of Jupyter's server, or ask its administrator to.
  Then stop and start your server${inHub ? " (File, Hub Control Panel)" : ""}, and run this cell again.`
const NO_PORT = `The app cannot be reached. If it has stopped, run the cell again. If the kernel is on another computer,
  forward port ${port} to the same number here: in VS Code, open the Ports view and choose Forward a Port.`
const NO_KERNEL = `This program cannot show the app in a cell. Run print(app.url), open that address in a browser, and
  clear the output before you save.`

class Obstacle extends Error {}

const say = (words) => { document.querySelector("p").textContent = words }
const get = (url) => fetch(url, {cache: "no-store", signal: AbortSignal.timeout(LONGEST_ANSWER_MS)}).catch(() => null)

async function throughJupyter() {
  const server = jupyterServer()
  if (!server) throw new Obstacle(NO_KERNEL)
  const token = await askKernel(topic)
  if (!token) throw new Obstacle(NOT_RUNNING)

  // The proxy's "localhost" may be [::1], where another user could listen. It is for hubs that allow nothing else.
  const proxied = [`${server.base}proxy/127.0.0.1:${port}/`, `${server.base}proxy/${port}/`]
  const seemsLocal = !inHub && ["127.0.0.1", "localhost"].includes(parent.location.hostname)
  for (const route of seemsLocal ? [DIRECT, ...proxied] : [...proxied, DIRECT]) {
    const answer = await get(`${route}${token}/here`)
    if (answer?.ok && (await answer.text()) == "spatialapp") return `${route}${token}/`
  }
  throw new Obstacle(NO_PROXY)
}

async function throughColab() {
  const {kernel} = parent.google.colab
  try {
    const route = new URL(await kernel.proxyPort(port, {cache: false}))
    const {data} = await kernel.invokeFunction(topic, [route.origin], {})
    // It comes as Python prints it, in quotes.
    return new URL(`${data["text/plain"].slice(1, -1)}/`, route).href
  } catch {
    throw new Obstacle(NOT_RUNNING)
  }
}

// A ticket works once, but an editor may draw its output again.
function remembered(address) {
  try {
    return (sessionStorage[topic] = address ?? sessionStorage[topic] ?? "")
  } catch {
    return address
  }
}

async function withTicket() {
  const route = editorProxy ? editorProxy.replace(/[/]?$/, "/") : DIRECT
  const known = remembered()
  if (known && (await get(`${known}here`))?.ok) return known

  // An editor takes a moment to forward a new port.
  while (true) {
    const answer = await get(`${route}ticket/${ticket}`)
    if (answer?.ok) return remembered(`${route}${await answer.text()}/`)
    if (answer?.status == GONE) throw new Obstacle("Run the cell again to show the app.")
    say(NO_PORT)
    await new Promise((resolve) => setTimeout(resolve, PAUSE_MS))
  }
}

const link = frameElement.nextElementSibling
link.textContent = ""
try {
  const address = await (inColab ? throughColab() : ticket ? withTicket() : throughJupyter())
  Object.assign(link, {href: address, textContent: "Continue in a tab of its own"})
  location.replace(address)
} catch (error) {
  if (!(error instanceof Obstacle)) throw error
  say(error.message)
}
