"""The grid filter: exact filtering of a scalar state by quadrature."""
