// At any message, scrolls every box around this element to its top, through the shadow roots that Bokeh puts between.
export function render({model, el}) {
  model.on("msg:custom", () => {
    for (let box = el; box; box = box.parentElement ?? box.getRootNode().host) {
      box.scrollTop = 0
    }
  })
}
