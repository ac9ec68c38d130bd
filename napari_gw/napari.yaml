name: gwformat
display_name: Geometric Wavelets
categories: ["IO", "Visualization"]
contributions:
  commands:
    - id: gwformat.get_reader
      title: Open a .gw picture with its partition
      python_name: napari_gw._reader:get_reader
    - id: gwformat.open_folder
      title: Open a Folder of .gw Files…
      python_name: napari_gw._folders:ask_for_folder
    - id: gwformat.write_layers
      title: Save layers as one .gw file, without loss
      python_name: napari_gw._writer:write_layers
    - id: gwformat.make_widget
      title: Compress a layer by eye
      python_name: napari_gw._widget:CompressWidget
    - id: gwformat.make_inspector
      title: Inspect a .gw file
      python_name: napari_gw._widget:InspectWidget
    - id: gwformat.photograph
      title: Open a sample photograph
      python_name: napari_gw._samples:photograph
    - id: gwformat.illustration
      title: Open a sample illustration
      python_name: napari_gw._samples:illustration
    - id: gwformat.depth_map
      title: Open a sample depth map
      python_name: napari_gw._samples:depth_map
  readers:
    - command: gwformat.get_reader
      filename_patterns: ["*.gw"]
  writers:
    # napari offers a writer only if it takes every selected layer. So Vectors and Surface layers are accepted, and
    # then left out with a warning.
    - command: gwformat.write_layers
      display_name: lossless image
      layer_types: ["image+", "labels*", "points*", "shapes*", "tracks*", "vectors*", "surface*"]
      filename_extensions: [".gw"]
    - command: gwformat.write_layers
      display_name: lossless labels
      layer_types: ["labels+", "points*", "shapes*", "tracks*", "vectors*", "surface*"]
      filename_extensions: [".gw"]
  menus:
    napari/file/io_utilities:
      - command: gwformat.open_folder
  widgets:
    - command: gwformat.make_widget
      display_name: Compress
    - command: gwformat.make_inspector
      display_name: Inspect
  sample_data:
    - command: gwformat.photograph
      key: photograph
      display_name: Photograph
    - command: gwformat.illustration
      key: illustration
      display_name: Illustration
    - command: gwformat.depth_map
      key: depth_map
      display_name: Depth map
