// Saves the file that a message holds, as chunks in base 64.
const KEPT_MS = 60000

function decode(chunk) {
  return Uint8Array.from(atob(chunk), (letter) => letter.charCodeAt(0))
}

export function render({model}) {
  model.on("msg:custom", ({name, chunks}) => {
    const file = new Blob(chunks.map(decode), {type: "application/octet-stream"})
    const link = document.createElement("a")
    link.download = name
    link.href = URL.createObjectURL(file)
    link.click()
    setTimeout(() => URL.revokeObjectURL(link.href), KEPT_MS)
  })
}
