// Draws a chart with Bokeh's script, wherever that is to be had. offline.py says why this chart may not carry it.
const PAUSE_MS = 1000
const name = `spatialapp-bokeh-${settings.version}`
// No request is made to this address. It only names an entry in the browser's store.
const STORED_AS = `https://spatialapp.invalid/${name}`

const orNull = (find) => Promise.resolve().then(find).catch(() => null)
const fromNotebook = () => parent.document.querySelector(`iframe[data-${name}]`)?.getAttribute(`data-${name}`)
const fromStore = async () => (await (await caches.open("spatialapp")).match(STORED_AS))?.text()
const store = async (packed) => (await caches.open("spatialapp")).put(STORED_AS, new Response(packed))

async function findLibrary() {
  const stored = await orNull(fromStore)
  let packed = (await orNull(fromNotebook)) ?? stored ?? (await askKernel(name))

  // The chart that carries it may be drawn later, when it is scrolled to.
  while (!packed) {
    document.getElementById("chart").textContent = "To draw this chart, run its cell again."
    await new Promise((resolve) => setTimeout(resolve, PAUSE_MS))
    packed = (await orNull(fromNotebook)) ?? (await orNull(fromStore))
  }
  document.getElementById("chart").textContent = ""

  if (packed != stored) await orNull(() => store(packed))
  return packed
}

function unpack(packed) {
  const bytes = Uint8Array.from(atob(packed), (letter) => letter.charCodeAt(0))
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).text()
}

const library = document.createElement("script")
library.textContent = await unpack(await findLibrary())
document.head.append(library)

Bokeh.embed.embed_item(settings.chart)
new ResizeObserver(() => { frameElement.height = document.body.offsetHeight + 20 }).observe(document.body)
