site_name: skgenevar
theme: readthedocs
strict: true
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - index.md
  - Your data: [curve.md, assays.md, spots.md, proteomics.md, counts.md, samples.md]
  - Analysis: [guide.md, regressors.md, designs.md, ranking.md, peptides.md, matrices.md]
  - Output: [results.md, pictures.md, checks.md, warnings.md]
  - Look up: [formats.md, command.md, api.md, reference.md]
  - Background: [method.md, paper.md, benchmarks.md, limma.md, contributing.md]

markdown_extensions:
  # Anchors as a repository's own view of the pages makes them.
  - toc:
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: {warn_missing_types: false}
            docstring_section_style: list
            inherited_members: true
            merge_init_into_class: true
            show_bases: false
            show_root_heading: true
            show_source: false
            filters:
              - "!^_"
              # These serve the package itself.
              - "!^(of|in_words|kind|origin)$"
              - "!^(adopt_gene_fit|refit_cells|takes_spots|gene_spread|scored_prior_df)$"
              - "!^(fitted_smoothness|chooses_smoothness|curve_at|on_smoothing_scale)$"
