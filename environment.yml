# conda env create -f environment.yml: mecdf with every extra of pyproject.toml.
name: mecdf
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  - numpy>=2.0
  - scipy>=1.15
  - pandas>=2.2
  - matplotlib>=3.9
  - formulaic>=1.1
  - python-calamine>=0.3
  - pyreadstat>=1.2.8
  - pyarrow>=16
  - pyyaml>=6
  - tqdm>=4.66
  - ipykernel>=6.29
  - ipywidgets>=8.1
  - jupytext>=1.16
  - papermill>=2.6
  - nbconvert>=7.16
  - nbformat>=5.10
  - jinja2>=3.1
  - psutil>=5.9
  - distributed>=2024.8
  - jupyterlab>=4.2
  - pytest>=8
  - pytest-xdist>=3.6
  - nbval>=0.11
  - hypothesis>=6.100
  - statsmodels>=0.14
  - openpyxl>=3.1
  - xlwt>=1.3
  - hatchling>=1.26
  - ruff>=0.17
  - mypy>=2.5
  - pip:
      - playwright>=1.45
      - -e .
