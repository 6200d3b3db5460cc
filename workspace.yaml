load_from:
  - python_module:
      module_name: fivestar_pipeline.definitions
      location_name: fivestar_pipeline.definitions
