// Spares the browser passes over the page. By itself, Bokeh measures every element for each one that is added, shown or
// resized. Here it does so once for each frame, and leaves out the steps that are hidden.
const STEP = "step"
// A tab in the background has no frames.
const LONGEST_WAIT_MS = 200
const BRIEF_MS = 300

// If a box gets more children while Bokeh is still building the last ones, it would build those twice.
function buildInTurn(prototype) {
  const build = prototype.build_child_views
  prototype.build_child_views = function () {
    const next = () => build.call(this)
    this.building = this.building?.then(next, next) ?? next()
    return this.building
  }
}

function leaveOutHiddenSteps(prototype) {
  const all = Object.getOwnPropertyDescriptor(prototype, "layoutable_views").get
  Object.defineProperty(prototype, "layoutable_views", {
    get() {
      return all.call(this).filter(({model}) => model.visible || !model.css_classes.includes(STEP))
    },
  })
}

// A figure looks for each of its colours and fonts among CSS variables, which the app never sets. Each look can make
// the browser work out the page's styles again.
function takeFiguresStylesAsGiven(prototype) {
  prototype._get_css_value = () => ""
}

// Bokeh writes a figure's stylesheets again at each pass, mostly as they were.
function writeOnlyChangedStyles(prototype) {
  const write = prototype._update
  prototype._update = function (css) {
    if (css != this.css) write.call(this, css)
  }
}

// Every request ends at the page, which is the root. `update_layout` writes styles, and `compute_layout` measures.
function layOutOnceAFrame(page) {
  const measure = page.compute_layout.bind(page)
  let waiting = null
  let stylesAreStale = false

  function layOut() {
    cancelAnimationFrame(waiting.frame)
    clearTimeout(waiting.timer)
    waiting = null
    if (stylesAreStale) {
      stylesAreStale = false
      page.update_layout()
    }
    measure()
  }

  page.compute_layout = () => {
    waiting ??= {frame: requestAnimationFrame(layOut), timer: setTimeout(layOut, LONGEST_WAIT_MS)}
  }
  page.invalidate_layout = () => {
    stylesAreStale = true
    page.compute_layout()
  }
}

// The server says that it is busy, and then at rest, at every click, and the whole frame is drawn again each time.
function ignoreBriefWork(page) {
  const {change} = page.model.data.properties.busy
  const announce = change.emit.bind(change)
  let timer
  change.emit = () => {
    clearTimeout(timer)
    timer = setTimeout(announce, BRIEF_MS)
  }
}

export function render({view}) {
  const {prototype} = Bokeh.require("models/layouts/layout_dom").LayoutDOMView
  buildInTurn(prototype)
  leaveOutHiddenSteps(prototype)
  takeFiguresStylesAsGiven(Bokeh.require("core/visuals/visual").VisualProperties.prototype)
  writeOnlyChangedStyles(Bokeh.require("core/dom").InlineStyleSheet.prototype)
  layOutOnceAFrame(view.root)
  ignoreBriefWork(view.root)
}
