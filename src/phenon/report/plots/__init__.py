"""The plots of the page and of ``phenon.plot``. Each asks for axes of the size that it needs."""
