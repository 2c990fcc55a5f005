//! Every integration test, in one binary so that its dependencies link once.

mod support;
