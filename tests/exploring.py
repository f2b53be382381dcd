"""What a user does on the explorer's page, with real keys, and what they then see."""

import shlex

from browsing import settle


def card(page, index):
    return page.locator(".card").nth(index)


def names(page):
    settle(page)
    return page.locator(".card .name").all_text_contents()


def verdicts(page):
    settle(page)
    return page.locator(".card .status").all_text_contents()


def infidelity(page, index):
    """Every digit; what is printed must be its rounding."""
    settle(page)
    figure = card(page, index).locator(".infidelity")
    exact = float(figure.get_attribute("title"))
    assert figure.text_content() == f"{exact:.3e}"
    return exact


def picture(page, index, name):
    settle(page)
    return card(page, index).locator(f".{name}").evaluate("canvas => canvas.toDataURL()")


def unfold(page, selector):
    """Opens the fold that holds a control, if it is in one."""
    summary = page.locator(f"details:not([open]):has({selector}) > summary")
    if summary.count():
        summary.click()


def retype(box, text, then="Tab"):
    box.focus()
    keys = box.page.keyboard
    keys.press("Control+a")
    keys.type(text) if text else keys.press("Delete")
    if then:
        keys.press(then)


def enter(page, **texts):
    for key, text in texts.items():
        unfold(page, f"#{key}")
        retype(page.locator(f"#{key}"), text)
    settle(page)


def add(page, text):
    page.fill("#typed", text)
    page.press("#typed", "Enter")
    settle(page)


def pick_files(page, button, *paths):
    unfold(page, button)
    with page.expect_file_chooser() as chooser:
        page.click(button)
    chooser.value.set_files(list(paths))
    settle(page)


def finish_design(page):
    page.wait_for_selector("#design-work", state="hidden")
    settle(page)
    assert page.text_content("#design-message") == ""


def design(page):
    page.click("#design")
    settle(page)
    finish_design(page)


def download(page, to=None):
    """The file's name and its bytes."""
    if to is not None:
        page.select_option("#to", to)
    with page.expect_download() as saved:
        page.click("#save")
    page.wait_for_selector("#written")
    return saved.value.suggested_filename, saved.value.path().read_bytes()


def commands(page, title):
    """The arguments of each command that the page gives under this title."""
    unfold(page, ".commands")
    box = page.locator(f".commands dt:text-is('{title}') + dd pre")
    box.wait_for()
    settle(page)
    return [shlex.split(line)[1:] for line in box.text_content().splitlines()]


def place(locator, x, y):
    """From shares of the width and the height."""
    box = locator.bounding_box()
    return box["x"] + x * box["width"], box["y"] + y * box["height"]


def drag(locator, start, end):
    locator.evaluate("node => node.scrollIntoView({block: 'center'})")
    mouse, start, end = locator.page.mouse, place(locator, *start), place(locator, *end)
    mouse.move(*start)
    mouse.down()
    mouse.move(*end, steps=3)
    mouse.up()


def is_in_view(locator):
    box, height = locator.bounding_box(), locator.page.viewport_size["height"]
    return box["y"] >= -1 and box["y"] + box["height"] <= height + 1


def focused(page):
    return page.evaluate("""() => {
      const node = document.activeElement;
      return node.id || node.ariaLabel || node.textContent.trim().slice(0, 60);
    }""")
