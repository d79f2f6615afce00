// Sends the chosen files a chunk at a time, and says beneath the button why any cannot be sent.
const BYTES_PER_CHUNK = 2 ** 21
const MARKUP = `
  <label>
    <svg viewBox="0 0 24 24" aria-hidden="true"><path d="M12 16V5M7 10l5-5 5 5M5 19h14"/></svg>
    <span class="label"></span>
    <span class="progress" aria-hidden="true"></span>
    <input type="file">
  </label>`

class Refusal extends Error {}

const totalSize = (files) => files.reduce((size, file) => size + file.size, 0)
const namesOf = (files) => files.map((file) => `'${file.name}'`).join(", ")
const inUnits = (bytes) => (bytes >= 2 ** 30 ? `${bytes / 2 ** 30} GB` : `${bytes / 2 ** 20} MB`)

// Files of other kinds often lie among a shapefile's parts, and are left out.
function filesToSend(chosen, {accept, multiple, largest}) {
  const suffixes = accept.toLowerCase().split(",")
  const files = chosen.filter((file) => suffixes.some((suffix) => file.name.toLowerCase().endsWith(suffix)))

  if (!files.length) {
    throw new Refusal(`${namesOf(chosen)} cannot be used here. Choose a file that ends in ${suffixes.join(", ")}.`)
  }
  if (files.length > 1 && !multiple) throw new Refusal("Give one file at a time here.")
  if (totalSize(files) > largest) {
    const verb = files.length > 1 ? "are together" : "is"
    const wayOut = "Leave out what you do not need, or simplify a map's outlines."
    throw new Refusal(`${namesOf(files)} ${verb} over the limit of ${inUnits(largest)}. ${wayOut}`)
  }
  return files
}

function chunksOf(files) {
  return files.flatMap((file) => {
    const length = Math.max(1, Math.ceil(file.size / BYTES_PER_CHUNK))
    return Array.from({length}, (_, number) => ({file, start: number * BYTES_PER_CHUNK}))
  })
}

async function read(file, start) {
  try {
    return await file.slice(start, start + BYTES_PER_CHUNK).arrayBuffer()
  } catch {
    throw new Refusal(`'${file.name}' could not be read. Close it in other programs, and choose it again.`)
  }
}

export function render({model, el}) {
  el.innerHTML = MARKUP
  const [button, input, label, progress] = ["label", "input", ".label", ".progress"].map((s) => el.querySelector(s))
  const problem = document.createElement("p")
  problem.setAttribute("role", "alert")

  let takeAnswer = null
  model.on("msg:custom", (answer) => takeAnswer?.(answer))

  async function send(files) {
    const chunks = chunksOf(files)
    for (const [number, {file, start}] of chunks.entries()) {
      if (chunks.length > 1) progress.textContent = `${Math.floor((100 * number) / chunks.length)}%`
      const content = await read(file, start)
      const answer = new Promise((resolve) => { takeAnswer = resolve })
      model.send_msg({name: file.name, start, content, first: number == 0, last: number == chunks.length - 1})
      if (!(await answer).taken) throw new Refusal(`'${file.name}' did not arrive whole. Choose it again.`)
    }
  }

  async function upload(chosen) {
    problem.remove()
    try {
      await send(filesToSend(chosen, model))
    } catch (error) {
      if (!(error instanceof Refusal)) throw error
      problem.textContent = error.message
      el.append(problem)
    } finally {
      progress.textContent = ""
    }
  }

  // A choice waits for the one before it, so that their chunks do not mix.
  let lastUpload = Promise.resolve()
  function take(fileList) {
    const chosen = [...fileList]
    if (chosen.length && !model.disabled) lastUpload = lastUpload.then(() => upload(chosen)).catch(reportError)
  }

  input.addEventListener("change", () => {
    take(input.files)
    // Or choosing the same file again would be no change.
    input.value = ""
  })
  for (const type of ["dragover", "dragleave", "drop"]) {
    button.addEventListener(type, (event) => {
      event.preventDefault()
      button.classList.toggle("dragged-over", type == "dragover")
      if (type == "drop") take(event.dataTransfer.files)
    })
  }

  function show() {
    label.textContent = model.label
    Object.assign(input, {accept: model.accept, multiple: model.multiple, disabled: model.disabled})
  }
  model.on(["label", "accept", "multiple", "disabled"], show)
  show()
}
