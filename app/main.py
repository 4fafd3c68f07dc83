"""What `panel serve app` runs for each tab."""

from appd_core.app.page import Page
from bokeh.io import curdoc

page = Page()
with curdoc().models.freeze():  # or Bokeh walks the whole document for each figure that is added
    page.template.servable(title="APPD", location=False)
