name: gwformat
display_name: Geometric Wavelets
categories: ["IO", "Visualization"]
contributions:
  commands:
    - id: gwformat.get_reader
      title: Open a .gw picture with its partition
      python_name: napari_gw._reader:get_reader
  readers:
    - command: gwformat.get_reader
      filename_patterns: ["*.gw"]
      accepts_directories: false
