"""From a table or a labelled matrix to edges or to labels. All guessing about content is here."""
