"""The check, before anything is compiled, that this Numba has what smcinfer relies on."""

import pkgutil

import numba

from smcinfer.errors import InputError

TESTED = "0.65"
# Numba may change these in any release. Those that are overridden would fail in silence.
PRIVATE_PARTS = (
    "numba.core.caching:NullCache.load_overload",
    "numba.core.caching:NullCache.save_overload",
    "numba.core.cgutils:create_struct_proxy",
    "numba.core.codegen:JITCodeLibrary._ensure_finalized",
    "numba.core.codegen:JITCodeLibrary._finalize_dynamic_globals",
    "numba.core.codegen:JITCodeLibrary._finalize_final_module",
    "numba.core.codegen:JITCodeLibrary._optimize_final_module",
    "numba.core.codegen:JITCPUCodegen.magic_tuple",
    "numba.core.codegen:JITCPUCodegen.set_env",
    "numba.core.compiler:Compiler.compile_extra",
    "numba.core.compiler:CompileResult._rebuild",
    "numba.core.compiler:CompileResult._reduce",
    "numba.core.runtime:rtsys.initialize",
    "numba.core.serialize:dumps",
    "numba.np.arrayobj:populate_array",
)


def require_usable_numba() -> None:
    if numba.config.DISABLE_JIT:
        raise InputError("smcinfer cannot run without compiling, so unset NUMBA_DISABLE_JIT.")
    for part in PRIVATE_PARTS:
        try:
            pkgutil.resolve_name(part)
        except (ImportError, AttributeError):
            raise InputError(
                f"Numba {numba.__version__} lacks {part.replace(':', '.')}, which smcinfer needs: "
                f'upgrade smcinfer, or run pip install "numba=={TESTED}.*"'
            ) from None
