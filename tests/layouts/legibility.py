"""Checks that every control on the page has a name, and that all text has the contrast that WCAG AA asks for."""

import re

_CONTROLS = "button|checkbox|combobox|progressbar|searchbox|slider|spinbutton|switch|textbox|application|img"
_CONTRASTS = """() => {
    const numbers = (colour) => [...colour.match(/[\\d.]+/g).map(Number), 1].slice(0, 4)
    const over = (top, under) => under.map((value, k) => top[3] * top[k] + (1 - top[3]) * value)
    const behind = (el) => el
        ? over(numbers(getComputedStyle(el).backgroundColor), behind(el.parentElement ?? el.getRootNode().host))
        : [255, 255, 255]
    const linear = (value) => value < 10.3 ? value / 3295 : ((value / 255 + 0.055) / 1.055) ** 2.4
    const light = ([r, g, b]) => 0.2126 * linear(r) + 0.7152 * linear(g) + 0.0722 * linear(b) + 0.05
    const all = (root) => [...root?.querySelectorAll("*") ?? []].flatMap((el) => [el, ...all(el.shadowRoot)])
    const own = (el) => el.tagName == "INPUT" && el.type == "text" ? el.value
        : [...el.childNodes].filter((node) => node.nodeType == Node.TEXT_NODE).map((node) => node.data).join("").trim()
    const exempt = ".Mui-disabled, [aria-hidden=true], [aria-disabled=true], svg"
    return all(document.body).filter((el) => own(el) && el.checkVisibility() && !el.closest(exempt)).map((el) => {
        const paper = behind(el), ratio = light(over(numbers(getComputedStyle(el).color), paper)) / light(paper)
        return [own(el), Math.max(ratio, 1 / ratio)]
    })
}"""


def assert_legible(page):
    tree = page.locator("body").aria_snapshot()
    assert '- button "Toggle theme"' in tree
    assert re.findall(rf"- (?:{_CONTROLS})(?! \")\b.*", tree) == []
    # Colours take a moment to change.
    for _ in range(50):
        texts = page.evaluate(_CONTRASTS)
        if not (faint := [(text, ratio) for text, ratio in texts if ratio < 4.5]):
            break
        page.wait_for_timeout(200)
    assert len(texts) > 20 and faint == [], faint


def tab_to(page, target):
    """Reach a control with the Tab key alone."""
    for _ in range(60):
        page.keyboard.press("Tab")
        if target.evaluate("(el) => el.matches(':focus-within')"):
            return
    raise AssertionError(f"Tab never reaches {target}")
