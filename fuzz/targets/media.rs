#![no_main]
afsctl_fuzz::target!();
