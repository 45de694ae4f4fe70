name: skinpaint-sobolev
display_name: skinpaint
categories: ["Image Processing"]
contributions:
  commands:
    - id: skinpaint-sobolev.panel
      title: Paint and fill
      python_name: skinpaint_sobolev._napari.panel:FillPanel
  widgets:
    - command: skinpaint-sobolev.panel
      display_name: Paint and fill
