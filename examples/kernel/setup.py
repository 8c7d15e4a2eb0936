"""Build with: python setup.py build_ext --inplace"""

from Cython.Build import cythonize
from setuptools import Extension, setup

import factorgraph as fg

extension = Extension("at_most_one", ["at_most_one.pyx"], include_dirs=[fg.get_include()])
setup(ext_modules=cythonize(extension, include_path=[fg.get_include()], language_level=3))
