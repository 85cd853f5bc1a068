"""Finding things on the page as a person would: by role and name."""


def verdict(page):
    return page.get_by_role("status")


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def slider(page, link):
    return page.get_by_role("slider", name=f"Capacity of {link}, percent", exact=True)


def pick_demand(page, ends):
    page.get_by_role("combobox", name="Demand").select_option(label=ends)


def table(page, title):
    return page.get_by_role("table", name=title, exact=True)


def cell(page, title, row, column):
    place = table(page, title).locator("thead th").all_text_contents().index(column)
    heading = page.get_by_role("rowheader", name=row, exact=True)
    return table(page, title).locator("tr", has=heading).locator("> *").nth(place)
