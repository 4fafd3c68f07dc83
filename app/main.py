"""What `panel serve app` runs for each tab."""

from .page import Page

page = Page()
page.layout.servable(title=page.title)
