import numpy as np

from gwformat.coding.geometry.bases import centred_basis, from_origin, gram, orthonormaliser, product, transposed
from tests.trees import gauss_points, plane_at, random_tree, regions_of


def test_products_are_matrix_products(rng):
    one, other = rng.normal(size=(2, 3, 3))
    np.testing.assert_allclose(product(one, transposed(other)), one @ other.T)


def test_the_orthonormaliser_inverts_the_cholesky_factor(rng):
    functions = rng.normal(size=(3, 8))
    products = functions @ functions.T
    np.testing.assert_allclose(orthonormaliser(products), np.linalg.inv(np.linalg.cholesky(products)), atol=1e-12)


def test_grams_are_integrals_over_square_pixels(rng, inside):
    nodes, (x, y) = random_tree(rng, inside=inside), gauss_points()
    powers = plane_at(np.eye(3), x - 4.5, y + 2)
    expected = np.einsum("ipyx,jpyx,nyx->nij", powers, powers, regions_of(nodes, inside)) / 4
    np.testing.assert_allclose([gram(node, 4.5, -2.0) for node in nodes], expected, atol=1e-6)


def test_each_region_has_an_orthonormal_basis(rng, inside):
    nodes = random_tree(rng, inside=inside)
    for node, region in zip(nodes, regions_of(nodes, inside), strict=True):
        basis = from_origin(centred_basis(node), node.mean_x, node.mean_y)
        values = plane_at(basis, *gauss_points())[..., region].reshape(3, -1)
        np.testing.assert_allclose(values @ values.T / 4, np.eye(3), atol=1e-9)
