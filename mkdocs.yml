site_name: hetbfs
site_dir: build/site
theme: readthedocs

validation:
  anchors: warn

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: google
            filters: public
            inherited_members: true
            show_bases: false
            show_root_toc_entry: false
            show_source: false

nav:
  - index.md
  - Searching:
      - tutorial.md
      - use.md
      - paths.md
      - weights.md
      - hierarchy.md
      - many.md
      - centrality.md
      - streets.md
      - networkx.md
      - first-call.md
  - Files:
      - formats.md
      - interchange.md
      - saving.md
      - large.md
  - Comparing devices:
      - graph500.md
      - energy.md
      - meters.md
      - compare.md
      - study.md
      - submission.md
  - More hardware:
      - gpu.md
      - mpi.md
  - Reference:
      - api.md
      - report.md
      - limits.md
  - Measurements:
      - measurements/method.md
      - measurements/search.md
      - measurements/paths.md
      - measurements/weights.md
      - measurements/hierarchy.md
      - measurements/many.md
      - measurements/shapes.md
      - measurements/centrality.md
      - measurements/networkx.md
      - measurements/first-call.md
      - measurements/loading.md
      - measurements/construction.md
      - measurements/memory.md
      - measurements/energy.md
      - measurements/gpu.md
      - measurements/mpi.md
      - measurements/papers.md
  - Internals:
      - internals/overview.md
      - internals/graph.md
      - internals/tables.md
      - internals/search.md
      - internals/paths.md
      - internals/weights.md
      - internals/hierarchy.md
      - internals/many.md
      - internals/centrality.md
      - internals/networkx.md
      - internals/compiling.md
      - internals/saved-graphs.md
      - internals/energy.md
      - internals/gpu.md
      - internals/mpi.md
