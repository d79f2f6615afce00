// Follows the system's theme until the switch in the header is used, and lets figures grow on a tall screen.
const SECONDS_IN_A_YEAR = 365 * 86400
// The steps are laid out for a window that is 768 pixels high, of which figures take about 520.
const FIGURE_HEIGHT = 520
const OTHER_HEIGHT = 768 - FIGURE_HEIGHT
const LEAST_WIDTH = 1200

function followTheme(settings) {
  const system = matchMedia("(prefers-color-scheme: dark)")

  // The choice is kept in a cookie, because other storage is tied to the port, which changes at each launch.
  function read() {
    const stored = document.cookie.match(/spatialapp-theme=(\w+)/)?.[1]
    settings.dark_theme = stored ? stored == "dark" : system.matches
  }

  function applyAndStore() {
    const scheme = settings.dark_theme ? "dark" : "light"
    document.documentElement.dataset.scheme = scheme
    // Choosing the system's own theme deletes the cookie.
    const lifetime = settings.dark_theme == system.matches ? 0 : SECONDS_IN_A_YEAR
    document.cookie = `spatialapp-theme=${scheme}; max-age=${lifetime}; path=/; samesite=strict`
  }

  read()
  applyAndStore()
  settings.properties.dark_theme.change.connect(applyAndStore)
  system.addEventListener("change", read)
}

// Figures multiply their heights by --grow.
function setGrowth() {
  const room = Math.min((innerHeight - OTHER_HEIGHT) / FIGURE_HEIGHT, innerWidth / LEAST_WIDTH)
  document.documentElement.style.setProperty("--grow", Math.max(1, room))
}

export function render({view}) {
  let page = view
  while (page.model.class_name != "Page") page = page.parent

  followTheme(page.model.data)
  setGrowth()
  addEventListener("resize", setGrowth)

  // The header's busy bar has no name, and means nothing to a screen reader.
  requestAnimationFrame(() => {
    page.shadow_el.querySelector(".header [role=progressbar]")?.setAttribute("aria-hidden", true)
  })
}
