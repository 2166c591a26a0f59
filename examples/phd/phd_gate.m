function scan = phd_gate(mixture, scan, H, R, gate)
% Keeps the measurements within a squared Mahalanobis distance `gate` of some component.
is_kept = false(1, size(scan, 2));
for c = mixture
    residuals = scan - H * c.mean;
    is_kept = is_kept | sum(residuals .* ((H * c.cov * H' + R) \ residuals), 1) <= gate;
end
scan = scan(:, is_kept);
end
