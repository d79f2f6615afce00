// Where Jupyter's server is, from the notebook's own page. It is null in other programs, and in an exported page.
function jupyterServer() {
  try {
    const config = parent.document.getElementById("jupyter-config-data")
    const {baseUrl, wsUrl, token} = config ? JSON.parse(config.textContent) : parent.document.body.dataset
    if (!baseUrl) return null
    const base = new URL(baseUrl, parent.location.href).href
    return {base, sockets: wsUrl ? wsUrl.replace(/[/]?$/, "/") : base.replace(/^http/, "ws"), token}
  } catch {
    return null
  }
}

// The kernel's answer about a topic, or null if it has none or has ended. See jupyter.py.
function askKernel(topic) {
  const server = jupyterServer()
  if (!server || !settings.kernel) return null

  const id = crypto.getRandomValues(new Uint32Array(4)).join("-")
  const address = new URL(`api/kernels/${settings.kernel}/channels?session_id=${id}`, server.sockets)
  // Jupyter's login cookie is enough, except at another address.
  if (server.token && address.host != parent.location.host) address.searchParams.set("token", server.token)
  const request = {
    channel: "control",
    header: {msg_id: id, session: id, msg_type: "kernel_info_request", version: "5.3", username: "", date: new Date()},
    parent_header: {},
    metadata: {},
    content: {spatialapp: topic, origin: parent.origin},
  }

  return new Promise((resolve) => {
    const socket = new WebSocket(address)
    socket.onopen = () => socket.send(JSON.stringify(request))
    socket.onclose = () => resolve(null)
    socket.onmessage = ({data}) => {
      const reply = typeof data == "string" ? JSON.parse(data) : {}
      if (reply.channel != "control" || reply.parent_header.msg_id != id) return
      resolve(reply.content.spatialapp ?? null)
      socket.close()
    }
  })
}
