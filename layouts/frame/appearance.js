// Follows the system's theme until the switch in the header is used, and lets figures grow on a tall screen.
export function render({view}) {
  let page = view
  while (page.model.class_name != "Page") page = page.parent
  const settings = page.model.data
  const root = document.documentElement
  const system = matchMedia("(prefers-color-scheme: dark)")

  // A cookie, because other storage is tied to the port, which changes at each launch.
  function follow() {
    const chosen = document.cookie.match(/spatialapp-theme=(\w+)/)
    settings.dark_theme = chosen ? chosen[1] == "dark" : system.matches
  }
  function apply() {
    root.dataset.scheme = settings.dark_theme ? "dark" : "light"
    const seconds = settings.dark_theme == system.matches ? 0 : 365 * 86400
    document.cookie = `spatialapp-theme=${root.dataset.scheme}; max-age=${seconds}; path=/; samesite=strict`
  }
  follow()
  apply()
  settings.properties.dark_theme.change.connect(apply)
  system.addEventListener("change", follow)

  // The steps are laid out for 768 pixels, of which figures take about 520.
  const grow = () => root.style.setProperty("--grow", Math.max(1, Math.min((innerHeight - 248) / 520, innerWidth / 1200)))
  grow()
  addEventListener("resize", grow)
  requestAnimationFrame(() => page.shadow_el.querySelector(".header [role=progressbar]")?.setAttribute("aria-hidden", true))
}
