// The page's end of its WebSocket, which Bokeh opens. hosting/sockets.py is the other end, and explains the pieces.
// The window is told how the socket fares, by the events socket-heard, socket-silent and socket-closed.
{
  const BYTES_PER_PIECE = 2 ** 18
  const ANNOUNCEMENT = "pieces "
  const HEARTBEAT = "heartbeat"
  // Seconds are counted one by one, so that a busy or sleeping browser does not blame the server.
  const SECONDS_BEFORE_ASKING = 2
  const SECONDS_OF_PATIENCE = 10

  const tell = (news) => dispatchEvent(new Event(`socket-${news}`))

  function joined(pieces) {
    const whole = new Uint8Array(pieces.reduce((length, piece) => length + piece.byteLength, 0))
    let start = 0
    for (const piece of pieces) {
      whole.set(new Uint8Array(piece), start)
      start += piece.byteLength
    }
    return whole.buffer
  }

  window.WebSocket = class extends WebSocket {
    // A plain `panel serve` sends no heartbeat, and is sent neither heartbeats nor pieces.
    #serverTakesPieces = false
    #incoming = null
    #silentSeconds = 0

    constructor(url, protocols) {
      const address = new URL(url)
      address.searchParams.set("pieces", "1")
      super(address, protocols)

      const clock = setInterval(() => this.#countSilence(), 1000)
      this.addEventListener("message", (event) => this.#take(event))
      this.addEventListener("close", () => {
        clearInterval(clock)
        tell("closed")
      })
    }

    send(message) {
      const isText = typeof message == "string"
      const content = isText ? new TextEncoder().encode(message).buffer : message
      if (!this.#serverTakesPieces || content.byteLength <= BYTES_PER_PIECE) return super.send(message)

      super.send(`${ANNOUNCEMENT}${isText ? "text" : "binary"} ${Math.ceil(content.byteLength / BYTES_PER_PIECE)}`)
      for (let start = 0; start < content.byteLength; start += BYTES_PER_PIECE) {
        super.send(content.slice(start, start + BYTES_PER_PIECE))
      }
    }

    // Bokeh is left only the messages that are whole, and its own.
    #take(event) {
      const {data} = event
      this.#silentSeconds = 0
      tell("heard")

      if (this.#incoming) {
        this.#addPiece(data)
      } else if (data === HEARTBEAT) {
        this.#serverTakesPieces = true
      } else if (typeof data == "string" && data.startsWith(ANNOUNCEMENT)) {
        const [, kind, count] = data.split(" ")
        this.#incoming = {kind, count: Number(count), pieces: []}
      } else {
        return
      }
      event.stopImmediatePropagation()
    }

    #addPiece(piece) {
      const {kind, count, pieces} = this.#incoming
      pieces.push(piece)
      if (pieces.length < count) return

      this.#incoming = null
      const whole = joined(pieces)
      this.dispatchEvent(new MessageEvent("message", {data: kind == "text" ? new TextDecoder().decode(whole) : whole}))
    }

    // A cable that is pulled closes nothing.
    #countSilence() {
      if (!this.#serverTakesPieces || this.readyState != this.OPEN) return
      this.#silentSeconds += 1
      if (this.#silentSeconds == SECONDS_BEFORE_ASKING) super.send(HEARTBEAT)
      if (this.#silentSeconds == SECONDS_OF_PATIENCE) tell("silent")
    }
  }
}
