title: Operational risk, reproduced
author: The oprisk developers
copyright: "2026"
only_build_toc_files: true
# ".*" keeps the virtual environment out of the site.
exclude_patterns: [".*", _build, dist, oprisk, tests, benchmarks, data, README.md]

execute:
  # Inline execution serves {eval}. The cache is not used: it goes stale when the package changes.
  execute_notebooks: inline
  stderr_output: error
  timeout: 900

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

bibtex_bibfiles: [book/references.bib]

latex:
  use_jupyterbook_latex: false  # It would force a serial build, and the PDF needs no LaTeX.

html:
  extra_footer: Text under CC BY 4.0, code under the MIT licence.

sphinx:
  recursive_update: true
  config:
    # Listed in full to leave out thebe, which loads from the network.
    extensions:
      - sphinx_togglebutton
      - sphinx_copybutton
      - myst_nb
      - jupyter_book
      - sphinx_comments
      - sphinx_external_toc
      - sphinx_design
      - sphinx_book_theme
      - sphinxcontrib.bibtex
      - sphinx.ext.autodoc
      - sphinx.ext.napoleon
      - sphinx-mathjax-offline
      - oprisk.book.extension
    nb_execution_raise_on_error: true
    nb_execution_show_tb: true
    nb_eval_name_regex: ".+"
    nb_merge_streams: true
    nb_code_prompt_show: Show the result
    default_role: literal
    napoleon_use_ivar: true
    autodoc_typehints: none
    autodoc_member_order: bysource
    autodoc_default_options: {members: true, show-inheritance: true}
    autodoc_inherit_docstrings: false
    autodoc_preserve_defaults: true
    add_module_names: false
    toc_object_entries: false
    # The API page names bases that it does not document.
    nitpick_ignore_regex: [["py:class", ".*"]]
    myst_heading_anchors: 3
    # Dollar amounts stay text.
    myst_dmath_allow_digits: false
    myst_dmath_allow_space: false
    bibtex_reference_style: author_year
    bibtex_default_style: plain
    # The menu of a formula would make each one a stop for the Tab key.
    mathjax3_config: {options: {enableMenu: false}}
    html_context: {default_mode: auto}
    html_static_path: [book/static]
    html_css_files: [book.css, claims.css]
    html_js_files: [book.js, claims.js]
    html_copy_source: false
    html_show_sourcelink: false
    html_theme_options:
      navbar_persistent: []
      use_download_button: false
      use_fullscreen_button: false
