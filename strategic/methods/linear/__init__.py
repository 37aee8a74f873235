"""The region method for stepped offers: a multiparametric LP (Gal and Nedoma, 1972) in the sites' loads."""
