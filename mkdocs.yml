site_name: snapspec
site_description: Live viewer, recorder and demosaicing for snapshot multispectral cameras
use_directory_urls: false # The built site can then be read from a disk.

theme:
  name: readthedocs
  highlightjs: false # It would be fetched from the network.
  navigation_depth: 3

nav:
  - Home: index.md
  - A first hour: first-hour.md
  - Installing: install.md
  - How to:
      - Open your own files: how-to/open-files.md
      - Export many frames: how-to/export.md
      - Run your own model: how-to/run-a-model.md
      - Make a training set: how-to/make-a-training-set.md
      - Unmix materials: how-to/unmix.md
      - Map oxygen saturation: how-to/map-oxygen.md
      - Find what stands out: how-to/find-what-stands-out.md
      - Work in dim or changing light: how-to/follow-changing-light.md
      - Report a fault: how-to/report-a-fault.md
  - Reference:
      - The viewer: viewer.md
      - Cameras: cameras.md
      - Testing a camera: doctor.md
      - Profiles: profiles.md
      - Calibration: calibration.md
      - The lens: lens.md
      - Colour, indices and spectra: colour.md
      - Recording and playback: sessions.md
      - Files: files.md
      - Rigs, bags and positions: rigs.md
      - Methods: methods.md
      - Classification: classification.md
      - The Python library: library.md
      - API reference: api.md
      - Plug-ins: plugins.md
      - Accuracy: accuracy.md
      - Speed: speed.md
      - Glossary: glossary.md
      - Papers: papers.md
  - The project:
      - Changelog: changelog.md
      - Development: development.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

extra_css:
  - style.css

markdown_extensions:
  - toc:
      permalink: true
  - pymdownx.superfences
  - pymdownx.snippets:
      base_path: !relative $config_dir
      check_paths: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            heading_level: 3
            show_source: false
            show_root_toc_entry: false
            separate_signature: true
            merge_init_into_class: true
            filters: ["!^_"]
