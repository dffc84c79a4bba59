"""The numeric forms of laws, as the solver reads them."""
