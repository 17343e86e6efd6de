# Paths are relative to nbs/, which links to this file. `make docs` stages the notebooks in _proc/ and renders them there.
project:
  type: website
  output-dir: _docs
  render:
    - "*.ipynb"
  resources:
    - files/

execute:
  enabled: false

format:
  html:
    theme: cosmo
    css: styles.css
    toc: true
    code-overflow: wrap
    grid:
      body-width: 1000px

website:
  title: dtsnb
  description: Discrete-time survival analysis with competing risks
  page-navigation: true
  navbar:
    background: primary
    search: true
    left:
      - text: Reference
        href: reference.ipynb  # written by tools/reference.py
  sidebar:
    style: floating
    collapse-level: 2
    contents:
      - section: Using the library
        contents:
          - index.ipynb
          - 01_choosing.ipynb
          - 02_real_studies.ipynb
          - 03_model_selection.ipynb
          - 04_exploring.ipynb
          - 05_from_pydts.ipynb
          - 06_scaling.ipynb
          - 07_limits.ipynb
          - 92_case_study.ipynb
          - 91_simulation_study.ipynb
          - 90_validation.ipynb
          - 93_benchmarks.ipynb
          - 09_contributing.ipynb
      - section: How it works
        contents:
          - section: Data
            contents:
              - 10_errors.ipynb
              - 11_columns.ipynb
              - 12_formulas.ipynb
              - 13_encoding.ipynb
              - 14_risksets.ipynb
              - 15_outcomes.ipynb
              - 16_cohort.ipynb
              - 17_expansion.ipynb
              - 18_discretizing.ipynb
              - 19_datasets.ipynb
              - 20_simulation.ipynb
              - 21_regrouping.ipynb
              - 22_settings.ipynb
              - 23_threads.ipynb
          - section: Likelihoods
            contents:
              - 30_likelihood.ipynb
              - 31_efron.ipynb
              - 32_pools.ipynb
              - 33_logit.ipynb
              - 34_exact.ipynb
              - 35_cloglog.ipynb
              - 36_multinomial.ipynb
          - section: Solvers
            contents:
              - 40_newton.ipynb
              - 41_proximal.ipynb
          - section: The fitted model
            contents:
              - 50_links.ipynb
              - 51_covariance.ipynb
              - 52_model.ipynb
              - 53_estimation.ipynb
              - 54_joint_estimation.ipynb
              - 55_penalties.ipynb
              - 56_engines.ipynb
              - 57_bands.ipynb
              - 58_curves.ipynb
              - 59_storage.ipynb
              - 60_results.ipynb
              - 61_paper.ipynb
              - 62_fitters.ipynb
              - 63_inference.ipynb
          - section: Scores, tuning and screening
            contents:
              - 65_ranking.ipynb
              - 66_metrics.ipynb
              - 67_paper_scores.ipynb
              - 68_nonparametric.ipynb
              - 69_parallel.ipynb
              - 70_paths.ipynb
              - 71_cross_validation.ipynb
              - 72_trials.ipynb
              - 73_tuning.ipynb
              - 74_marginal.ipynb
              - 75_screening.ipynb
              - 76_estimator.ipynb
          - section: Plots, widgets and MIMIC
            contents:
              - 80_style.ipynb
              - 81_plots.ipynb
              - 82_curve_plots.ipynb
              - 83_live_plots.ipynb
              - 84_explorer.ipynb
              - 85_widgets.ipynb
              - 86_mimic_files.ipynb
              - 87_mimic_labs.ipynb
              - 88_mimic.ipynb
              - 89_synthetic_mimic.ipynb
          - section: The package
            contents:
              - 98_main.ipynb
              - 99_init.ipynb
