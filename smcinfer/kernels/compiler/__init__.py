"""How code is compiled, cached on disk, linked and called by address."""

from smcinfer.kernels.compiler.toolchain import require_usable_numba

require_usable_numba()
