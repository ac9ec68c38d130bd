site_name: gwformat
site_description: Pictures stored as geometry, native in Pillow, imageio and napari
site_dir: build/site
use_directory_urls: false # so that the site also opens from a folder
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/site_pages.py]

nav:
  - Home: index.md
  - Using it: [guide.md, measurements.md, regions.md, api.md, command.md, napari.md, web.md, large-images.md, limits.md, samples.md, changelog.md]
  - Understanding it: [how-it-works.md, benchmarks.md, format.md, codecs/gw/README.md]
  - contributing.md

theme:
  name: mkdocs
  highlightjs: false # or each page would fetch it from a third party
  navigation_depth: 3
extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight: { noclasses: true }
  - pymdownx.superfences
  - toc: { permalink: "#", toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., plugins]
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            separate_signature: true
            show_signature_annotations: false
            members: false
            merge_init_into_class: true

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
