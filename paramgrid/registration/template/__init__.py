"""A template from many hemispheres: their mean, their variance, and registration and labelling by those."""
