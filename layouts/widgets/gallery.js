function add(parent, tag, properties) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties))
}

export function render({model, el}) {
  const grid = add(el, "div", {className: "tiles"})
  for (const {name, title, about, picture} of model.tiles) {
    const tile = add(grid, "button", {onclick: () => model.send_msg(name)})
    add(tile, "img", {src: `data:image/png;base64,${picture}`, alt: ""})
    add(tile, "strong", {textContent: title})
    add(tile, "span", {textContent: about, className: "quiet"})
  }
}
