// mcap for R, through Rcpp. R's matrices are column-major, and are read in place.
// [[Rcpp::plugins(cpp17)]]
#include <Rcpp.h>

#include <mcap/mcap.hpp>

namespace {

using Model = Rcpp::XPtr<mcap::FitResult>;

mcap::DenseView view_of(const Rcpp::NumericMatrix& x) {
  return mcap::column_major(x.begin(), x.nrow(), x.ncol());
}

/// Ctrl-C ends the call: what the hook throws is rethrown, on R's own thread.
mcap::Execution interruptible() {
  mcap::Execution execution;
  execution.cancelled = [] {
    Rcpp::checkUserInterrupt();
    return false;
  };
  return execution;
}

/// R counts from 1.
template <class Values>
Rcpp::IntegerVector from_one(const Values& values) {
  return Rcpp::IntegerVector(values.begin(), values.end()) + 1;
}

Rcpp::List list_of(const std::vector<mcap::Diagnostic>& diagnostics) {
  Rcpp::List out;
  for (const mcap::Diagnostic& own : diagnostics) {
    out.push_back(Rcpp::List::create(Rcpp::_["code"] = own.code, Rcpp::_["message"] = own.message,
                                     Rcpp::_["rows"] = from_one(own.rows)));
  }
  return out;
}

}  // namespace

// [[Rcpp::export]]
Rcpp::List core_fit(const Rcpp::NumericMatrix& x, const std::vector<int>& k,
                    const std::vector<std::string>& features) {
  mcap::FitOptions options;
  options.k = k;
  options.auto_k = k.empty();
  const Model model(new mcap::FitResult(mcap::fit(view_of(x), options, interruptible())));
  model->feature_names = features;
  return Rcpp::List::create(Rcpp::_["model"] = model, Rcpp::_["k"] = model->k,
                            Rcpp::_["labels"] = from_one(model->labels),
                            Rcpp::_["p_value"] = model->p_value,
                            Rcpp::_["diagnostics"] = list_of(model->diagnostics));
}

// [[Rcpp::export]]
Rcpp::List core_predict(SEXP model, const Rcpp::NumericMatrix& x) {
  const mcap::Prediction out = mcap::predict_all(*Model(model), view_of(x), {}, interruptible());
  // Row-major rows x k is R's k x rows.
  const Rcpp::NumericMatrix turned(Model(model)->k, x.nrow(), out.responsibilities.begin());
  return Rcpp::List::create(Rcpp::_["labels"] = from_one(out.labels),
                            Rcpp::_["responsibilities"] = Rcpp::transpose(turned),
                            Rcpp::_["diagnostics"] = list_of(out.diagnostics));
}

// [[Rcpp::export]]
void core_save(SEXP model, const std::string& path) { mcap::save(*Model(model), path); }
