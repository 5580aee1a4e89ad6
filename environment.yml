# From this folder: conda env create -f environment.yml && conda activate butler
name: butler
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  - pip:
      - --editable .[test]
